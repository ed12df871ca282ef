/* What only the operators of C++ have: exceptions, handlers, and twelve forms of delete. They also
 * take part in the other checks. */
#include "worker/model/operators.h"
#include "workloads.h"

/* Some of these are refused at once, and some only by the kernel. */
static void ask_for_too_much(enum op_kind kind) {
    FOR_EACH (size, BEYOND_ADDRESS_SPACE, ROUND_IMPOSSIBLE_SIZE, TOP_BIT, SIZE_MAX / 2)
        obtain(kind, A, size);
}

static void failing_requests(unsigned kind) {
    obtain(kind, B, 100);
    ask_for_too_much(kind);
    statement(OP_LIMIT, MIB);
    fill_up(kind, scaled(200 * KIB, 3));
    /* With nothing left, the exception itself has to come from the C++ library's reserve. */
    if (kind == OP_NEW || kind == OP_NEW_NOTHROW)
        fill_up(kind, scaled(40, 32));
}
CHECK(RULE_NEW_THROWS, failing_requests, EACH_CALL(ALLOCATES, OPERATOR, TAKES_NOTHROW));
CHECK(RULE_NEW_NOTHROW, failing_requests, EACH_CALL(ALLOCATES, OPERATOR | TAKES_NOTHROW));

static void impossible_requests(unsigned kind) {
    ask_for_too_much(kind);
}
CHECK(RULE_NEW_ABORTS, impossible_requests, EACH_CALL(ALLOCATES, OPERATOR, TAKES_NOTHROW));

static void handler_throws(unsigned kind) {
    statement(OP_NEW_HANDLER, HANDLER_THROWS);
    ask_for_too_much(kind);
}
CHECK(RULE_NEW_NOTHROW, handler_throws, EACH_CALL(ALLOCATES, OPERATOR | TAKES_NOTHROW));

static void each_handler(unsigned kind) {
    FOR_EACH (way, HANDLER_THROWS, HANDLER_GIVES_UP, HANDLER_FREES) {
        obtain_many(kind, B, scaled(1000, 8), 2);
        statement(OP_NEW_HANDLER, way);
        obtain(kind, A, BEYOND_ADDRESS_SPACE);
        statement(OP_RESET, 0);
        FOR_EACH (size, scaled(6 * MIB, 2), scaled(kind == OP_NEW ? 3000 : 100 * KIB, 8)) {
            statement(OP_LIMIT, size + MIB);
            fill_up(kind, size);
            statement(OP_NEW_HANDLER, way);
            obtain_many(kind, A, size, 3);
            statement(OP_RESET, 0);
        }
    }
}
CHECK(RULE_NEW_HANDLER, each_handler, EACH_CALL(ALLOCATES, OPERATOR));

static enum op_kind random_origin(enum op_kind kind) {
    bool is_nothrow = roll(2);
    FOR_CALLS (origin, &model.functions)
        if (is_nothrow && op_is_new(origin) && !op_may_throw(origin) && may_take(kind, origin))
            return origin;
    return origin_for(kind);
}

/* A delete that works out the wrong class from its size hands the block to requests of another. */
static void delete_every_size(unsigned kind) {
    FOR_EACH_SIZE (size, call_is(kind, TAKES_ITS_SIZE) ? EDGES : COARSE, 300 * KIB)
        FOR_EACH (alignment, 8, 64, 4 * KIB) {
            enum op_kind origin = random_origin(kind);
            if (alignment != 64 && !call_is(origin, TAKES_ALIGNMENT))
                continue;
            statement(OP_REPEAT, 3);
            obtain_aligned(origin, A, alignment, size);
            end();
            release_with(kind, A);
            release_with(kind, A);
            FOR_EACH (other, size + 16, 2 * size, MAX(size, alignment), size / 2 + 1)
                obtain(origin_for(OP_DELETE), B, other);
            release_many(B, 4);
            release_with(kind, A);
        }
    obtain(origin_for(kind), A, scaled(5 * MIB, 2));
    release_with(kind, A);
}
CHECK(RULE_DELETE, delete_every_size, EACH_CALL(RELEASES, OPERATOR));

/* A cache may hold a block of the wrong class without harm, until it passes that on. */
static void delete_in_bulk(unsigned kind) {
    enum { MORE_THAN_A_CACHE = 600 };
    FOR_EACH (size, 0, 1, 24, 100, 1000)
        FOR_EACH (releasing, kind, OP_FREE) {
            obtain_many(origin_for(kind), A, size, MORE_THAN_A_CACHE);
            FOR_EACH (other, 1, 64)
                obtain_many(origin_for(OP_DELETE), B, other, MORE_THAN_A_CACHE / 4);
            statement(OP_REPEAT, MORE_THAN_A_CACHE);
            release_with(releasing, A);
            end();
            release_many(B, MORE_THAN_A_CACHE / 4);
        }
}
CHECK(RULE_DELETE, delete_in_bulk, EACH_CALL(RELEASES, OPERATOR | TAKES_ITS_SIZE));
