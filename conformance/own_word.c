/* What the allocator says of its heap and its blocks, asked in every state. */
#include "workloads.h"

static void ask_while_filling(enum op_kind kind, uint64_t size) {
    statement(OP_EXHAUST, 200);
    obtain(OP_MALLOC, C, size);
    statement(kind, 0);
    end();
}

static void in_every_state(unsigned kind) {
    for (uint64_t round = 0; round < 30 * effort(); round++) {
        uint64_t largest = scaled(roll(2) ? 200 : 20 * KIB, 8);
        statement(kind, 0);
        for (int step = 0; step < 20; step++) {
            scatter(A, roll(4), largest);
            statement(kind, 0);
        }
        if (is_fixed_heap(survey()) && round % 3 == 0) {
            ask_while_filling(kind, survey()->capacity >> roll(6) ?: 1);
            fill_to_the_brim(BIT(floor_log2(survey()->capacity)));
            statement(kind, 0);
            release(D);
            statement(kind, 0);
        }
        release_many(A, 100);
        statement(kind, 0);
        statement(OP_RESET, 0);
    }
    statement(kind, 0);
}
CHECK(RULE_OWN_CHECK, in_every_state, EACH_CALL(CHECKS_HEAP));
CHECK(RULE_STATISTICS, in_every_state, EACH_CALL(COUNTS_HEAP));
CHECK(RULE_WALK, in_every_state, EACH_CALL(WALKS_HEAP));

/* A figure that one call forgets to update stays within its bounds for long, but does not return.
 */
static void there_and_back(unsigned unused) {
    for (uint64_t round = 0; round < 20 * effort(); round++) {
        statement(OP_REGAIN, 0);
        churn(A, 8, 10 * round + 10, 2000);
        end();
    }
}
CHECK(RULE_STATISTICS, there_and_back, .needs_effect = COUNTS_HEAP, .lacks = lacks_merging);

static void told_for_every_size(unsigned kind) {
    FOR_EACH_SIZE (size, EDGES, 300 * KIB)
        FOR_EACH (alignment, 1, 64, 8 * KIB) {
            obtain_aligned(origin_for(kind), A, alignment, size);
            emit((struct op){(uint8_t)kind, .from = A});
            release(A);
        }
}
CHECK(RULE_TOLD_SIZE, told_for_every_size, EACH_CALL(TELLS_SIZE, EXTENDED));
