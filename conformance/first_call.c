/* Allocators start lazily, so the first call of a process or a thread takes a path of its own. */
#include "workloads.h"

static void call_once(enum op_kind kind, uint64_t size, uint32_t block) {
    struct op op = op_request(kind, A, size, 64);
    op.to = op_forms[kind]->gives ? A : NO_NAME;
    op.from = op_forms[kind]->takes ? block : NO_NAME;
    emit(op);
}

static void begin_with(enum op_kind kind, uint64_t size) {
    call_once(kind, size, NO_NAME);
    obtain_many(OP_MALLOC, B, 24, 2);
}

static void first_is_small(unsigned kind) {
    begin_with(kind, 64);
}
CHECK(RULE_FIRST_CALL, first_is_small,
      EACH_CALL(SERVES | ON_A_BLOCK | GIVES_MALLINFO, .without = REDUNDANT | NO_NULL,
                .also = KINDS(OP_MALLOC_TRIM),
                .except = KINDS(OP_DELETE_SIZED, OP_DELETE_ARRAY_ALIGNED)));

static void first_is_large(unsigned kind) {
    begin_with(kind, scaled(200 * KIB, 2));
}
CHECK(RULE_FIRST_CALL, first_is_large, EACH_CALL(SERVES, MOST));

static void first_is_huge(unsigned kind) {
    /* Each further call that clears its block would do so to every page. */
    bool is_slow = call_is(kind, ZEROES) && kind != OP_CALLOC && effort() == 1;
    begin_with(kind, is_slow ? 20 * MIB : 100 * MIB);
}
CHECK(RULE_FIRST_CALL, first_is_huge, EACH_CALL(SERVES, .without = OPERATOR));

static void first_is_impossible(unsigned kind) {
    begin_with(kind, ROUND_IMPOSSIBLE_SIZE);
}
CHECK(RULE_FIRST_CALL, first_is_impossible, EACH_CALL(SERVES, .without = OPERATOR));

static void first_is_empty(unsigned kind) {
    begin_with(kind, 0);
}
CHECK(RULE_FIRST_CALL, first_is_empty, EACH_OF(PLAIN_KINDS));

static void first_of_a_thread(unsigned kind) {
    FOR_EACH (size, 64, 5120, 200 * KIB, 5 * MIB, ROUND_IMPOSSIBLE_SIZE)
        FOR_EACH (block, A, NO_NAME)
            FOR_EACH (more_calls, 0, 1) {
                obtain(origin_for(kind), A, MIN(size, 5 * MIB) / 2);
                statement(OP_THREAD, 1);
                call_once(kind, size, (uint32_t)block);
                if (more_calls)
                    obtain(OP_MALLOC, B, 24);
                end();
                statement(OP_RESET, 0);
            }
}
CHECK(RULE_THREAD_FIRST_CALL, first_of_a_thread, EACH_CALL(SERVES | ON_A_BLOCK, MOST),
      .needs_threads = true);
