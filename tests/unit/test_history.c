/* The first cuts of a long history. */
#include "support.h"

#include "command/triage/history.h"

enum { INPUTS = 4000 };

/* Each input has one request of 40 bytes among others. */
static struct shrinker shrinker_of_history(shrink_test *fails, unsigned *replays) {
    struct shrinker shrinker = {fails, replays, .budget = 1, .size_max = SIZE_MAX};
    for (uint64_t input = 0; input < INPUTS; input++) {
        trace_add(&shrinker.best, op_request(input == 1234 ? OP_VALLOC : OP_MALLOC, 1, 40, 0));
        trace_add(&shrinker.best, op_request(OP_MALLOC, 2, 100 + input, 0));
        trace_add(&shrinker.best, (struct op){OP_FREE, .from = 2});
        trace_add(&shrinker.best, (struct op){.kind = OP_RESET});
    }
    trace_add(&shrinker.best, op_request(OP_MALLOC, 1, 40, 0));
    return shrinker;
}

static bool has_valloc_in_whole_input(void *replays, struct trace *trace) {
    ++*(unsigned *)replays;
    assert_int_equal(trace->ops[trace->count - 1].kind, OP_MALLOC);
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op->kind == OP_VALLOC)
            return op[2].kind == OP_FREE;
    return false;
}

TEST(a_history_is_cut_by_whole_inputs) {
    unsigned replays = 0;
    struct shrinker shrinker = shrinker_of_history(has_valloc_in_whole_input, &replays);
    shrink_history(&shrinker);
    assert_in_range(shrinker.best.count, 5, SHORT_TRACE);
    assert_in_range(replays, 1, 60);
    trace_free(&shrinker.best);
}

/* As a cursor that goes round its slab, and fails in just one position. */
static bool has_count_of_one_size(void *replays, struct trace *trace) {
    size_t count = 0;
    ++*(unsigned *)replays;
    FOR_ITEMS (op, trace->ops, trace->count)
        count += op->kind == OP_REPEAT && op_size(op + 1) == 40 ? MIN(op->arg[0], INPUTS)
                                                                : op_size(op) == 40;
    return count == INPUTS + 1;
}

TEST(where_no_input_can_go_the_other_sizes_do) {
    unsigned replays = 0;
    struct shrinker shrinker = shrinker_of_history(has_count_of_one_size, &replays);
    shrink_history(&shrinker);
    FOR_ITEMS (op, shrinker.best.ops, shrinker.best.count)
        assert_true(op->kind == OP_RESET || op_size(op) == 40);
    trace_free(&shrinker.best);
}

TEST(a_loop_of_one_block_beside_the_other_replaces_a_history) {
    unsigned replays = 0;
    struct shrinker shrinker = shrinker_of_history(has_count_of_one_size, &replays);
    shrinker.involved[0] = op_request(OP_MALLOC, 1, 40, 0);
    shrinker.involved[1] = op_request(OP_REALLOC, 1, 56, 0);
    shrink_history(&shrinker);
    AUTO_FREE char *text = line_of(&shrinker.best);
    assert_string_equal(text, "a = malloc 56; repeat 1048576; b = malloc 40; free b; end");
    trace_free(&shrinker.best);
}
