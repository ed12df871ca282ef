/* realloc keeps the contents, and keeps the block when it fails. */
#include "workloads.h"

/* Every origin crossed with every change of size, with and without room to grow in place. */
static void origins_and_changes(unsigned origin) {
    static const uint64_t sizes[] = {1, 13, 24, 100, 1000, 5000, 40000, 140000, 600000};
    for (size_t from = 0; from < COUNT(sizes); from++)
        for (size_t to = 0; to < COUNT(sizes); to++)
            FOR_EACH (alignment, 32, 256, 8 * KIB) {
                uint64_t size = scaled(sizes[from], 3);
                if (op_resizes(origin))
                    obtain(origin, A, size);
                else
                    obtain_aligned(origin, A, alignment, size);
                bool hemmed_in = alignment != 256;
                if (hemmed_in)
                    obtain(OP_MALLOC, B, MIN(size, 5000));
                resize(random_call(CHOICE(RESIZES)), A, scaled(sizes[to], 3));
                obtain(OP_MALLOC, C, MIN(size, 5000));
                release(A);
                release(C);
                if (hemmed_in)
                    release(B);
            }
}
CHECK(RULE_PREFIX, origins_and_changes, EACH_CALL(SERVES, .without = OPERATOR), NEEDS(OP_REALLOC));

/* The allocator must remember the product, not a factor. */
static void blocks_of_many_elements(unsigned origin) {
    FOR_EACH (count, 1000, 7, 2)
        FOR_EACH (size, 1000, 24, 3) {
            emit((struct op){(uint8_t)origin, .to = A, .arg = {count, size}});
            obtain(OP_MALLOC, B, 1);
            resize(OP_REALLOC, A, 2 * count * size);
            release(A);
            release(B);
        }
}
CHECK(RULE_PREFIX, blocks_of_many_elements, EACH_CALL(SERVES, TAKES_COUNT), NEEDS(OP_REALLOC));

static void across_each_edge(unsigned kind) {
    FOR_EACH_SIZE (size, EDGES, scaled(140 * KIB, 4))
        FOR_EACH (changed, size + 1, size + 16, 2 * size, MAX(size, 2) - 1, size / 2 + 1, size) {
            obtain(OP_MALLOC, B, size);
            obtain(origin_for(kind), A, size);
            obtain(OP_MALLOC, C, size);
            /* A hole on one side invites growing in place, or sliding back. */
            uint32_t hole = B + (uint32_t)roll(2);
            release(hole);
            resize(kind, A, changed);
            release(B + C - hole);
            release(A);
        }
}
CHECK(RULE_PREFIX, across_each_edge,
      EACH_CALL(RESIZES, .without = IN_PLACE, .except = KINDS(OP_REALLOCARRAY)));
CHECK(RULE_IN_PLACE, across_each_edge, EACH_CALL(RESIZES, IN_PLACE));

static void long_chains(unsigned kind) {
    obtain_many(OP_MALLOC, A, 1, 2);
    FOR_EACH_SIZE (size, EVERY_SIZE, scaled(20 * KIB, 4))
        emit((struct op){OP_REALLOC, .oldest = true, .to = A, .from = A, .arg = {size}});
    uint64_t size = 1;
    for (; size < scaled(40 * MIB, 3); size += size / 2 + 1)
        resize(kind, A, size);
    for (; size; size = size * 3 / 5)
        resize(kind, A, size);
}
CHECK(RULE_PREFIX, long_chains, EACH_CALL(RESIZES, STANDARD));

/* A block that was freed behind the program's back shows when its memory is handed out again. */
static void refused_resizes(unsigned origin) {
    FOR_EACH_SIZE (size, COARSE, scaled(300 * KIB, 4))
        FOR_EACH (wanted, SIZE_MAX, SIZE_MAX / 2, BIT(50),
                  survey()->capacity < AMPLE_CAPACITY ? survey()->capacity + size
                                                      : BEYOND_ADDRESS_SPACE) {
            obtain(origin, A, size);
            obtain(OP_MALLOC, B, size);
            obtain(OP_MALLOC, C, 1);
            release(B);
            resize(random_call(CHOICE(RESIZES)), A, wanted);
            obtain_many(origin, B, size, 2);
            resize(OP_REALLOC, A, size + 40);
            release_many(B, 2);
            release(A);
            release(C);
        }
}
CHECK(RULE_KEEPS_BLOCK, refused_resizes, EACH_CALL(SERVES, .without = OPERATOR), NEEDS(OP_REALLOC));

static void resizes_in_a_full_heap(unsigned kind) {
    FOR_EACH (size, scaled(24, 64), scaled(3000, 16), scaled(300 * KIB, 8)) {
        obtain_many(OP_MALLOC, A, size, 3);
        statement(OP_LIMIT, 0);
        fill_up(OP_MALLOC, size);
        FOR_EACH (wanted, size + 16, 2 * size, 8 * size + 4 * KIB, 16 * MIB, size / 2 + 1) {
            struct op op = op_request(kind, A, wanted, 0);
            op.from = A;
            op.oldest = true;
            emit(op);
            obtain_many(OP_MALLOC, B, size, 2);
        }
        statement(OP_UNLIMIT, 0);
        obtain_many(OP_MALLOC, B, size, 4);
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_KEEPS_BLOCK, resizes_in_a_full_heap, EACH_CALL(RESIZES, STANDARD));

static void resize_null(unsigned kind) {
    FOR_EACH_SIZE (size, COARSE, 300 * KIB) {
        emit(op_request(kind, A, size, 0));
        emit(op_request(kind, A, size, 0));
        release_many(A, 2);
    }
}
CHECK(RULE_REALLOC_NULL, resize_null, EACH_CALL(RESIZES, STANDARD));

static void resize_to_nothing(unsigned kind) {
    FOR_EACH_SIZE (size, COARSE, 300 * KIB) {
        obtain(OP_MALLOC, A, size);
        resize(kind, A, 0);
        obtain_many(OP_MALLOC, B, size, 2);
        release(A);
        release_many(B, 2);
    }
}
CHECK(RULE_REALLOC_ZERO, resize_to_nothing, EACH_CALL(RESIZES, STANDARD));
CHECK(RULE_REALLOC_ZERO_ERRNO, resize_to_nothing, EACH_OF(OP_REALLOC));
CHECK(RULE_PY_ZERO, resize_to_nothing, EACH_OF(OP_REALLOC));
