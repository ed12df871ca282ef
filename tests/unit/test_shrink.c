/* The shrinker, with tests that only read the trace. */
#include "support.h"

#include "command/triage/shrink.h"

/* A trace fails if it has statements of these kinds in this order, with numbers that are no
 * smaller. */
static bool has_in_order(void *context, struct trace *trace) {
    const struct trace *needed = context;
    size_t found = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        const struct op *next = trace_at(needed, found);
        found += next && op->kind == next->kind && op->arg[0] >= next->arg[0] &&
                 op->arg[1] >= next->arg[1];
    }
    return found == needed->count;
}

static char *shrink_by(struct shrinker shrinker, shrink_test *fails) {
    shrinker.size_max = SIZE_MAX;
    shrinker.budget = 1;
    assert_true(fails(shrinker.context, &shrinker.best));
    shrink(&shrinker, fails);
    trace_rename(&shrinker.best);
    char *text = line_of(&shrinker.best);
    trace_free(&shrinker.best);
    return text;
}

/* The input is what the fault needs, and then "/" and the trace. */
static char *shrunk(char *input) {
    struct trace needed = trace_from(next_piece(&input, "/"));
    char *text =
        shrink_by((struct shrinker){.context = &needed, .best = trace_from(input)}, has_in_order);
    trace_free(&needed);
    return text;
}

TEST(the_shrinker_keeps_only_what_the_fault_needs) {
    EXPECT_TABLE(
        shrunk, {"a = valloc 1 / a = malloc 5; b = valloc 999; free a; free b", "a = valloc 1"},
        {"a = malloc 100 / a = malloc 70000", "a = malloc 128"},
        {"a = malloc 777 / a = malloc 777", "a = malloc 777"},
        {"a = malloc 1; free a / a = memalign 4096 9; b = malloc 8; free b; free a",
         "a = malloc 1; free a"},
        {"a = valloc 1 / repeat 50; thread 3; a = valloc 9; end; end", "a = valloc 1"},
        {"fork; a = malloc 1; end / b = malloc 7; thread 2; fork; a = malloc 9; free a; end; end",
         "fork; a = malloc 1; end"},
        {"limit 0; a = malloc 1 / a = malloc 3; limit 1m; b = malloc 9; unlimit",
         "limit 1048576; a = malloc 1"});
}

static bool makes_many_requests(void *unused, struct trace *trace) {
    uint64_t requests = 0, rounds[MAX_DEPTH + 1] = {1};
    size_t depth = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        if (op->kind == OP_REPEAT)
            rounds[depth + 1] = rounds[depth] * op->arg[0];
        depth += (size_t)op_nesting(op->kind);
        requests += op_allocates(op->kind) ? rounds[depth] : 0;
    }
    return requests >= 1024;
}

TEST(a_fault_that_needs_many_calls_gets_a_loop) {
    struct trace trace = {0};
    for (uint32_t i = 0; i < 3000; i++)
        trace_add(&trace, op_request(OP_MALLOC, 1, 1 + i, 0));
    AUTO_FREE char *text = shrink_by((struct shrinker){.best = trace}, makes_many_requests);
    assert_string_equal(text, "repeat 1024; a = malloc 1; end");
}

/* Fails at a preempted request, if an earlier round or statement has made a request. */
static bool races_on_a_used_heap(void *unused, struct trace *trace) {
    bool is_used = false;
    size_t loop_end = 0;
    for (size_t at = 0; at + 1 < trace->count; at++) {
        const struct op *op = &trace->ops[at];
        if (op->kind == OP_RECLAIM || (op->kind == OP_REPEAT && op->arg[0] > 1))
            loop_end = trace_skip(trace, at);
        if (op->kind == OP_PREEMPT && op_allocates(op[1].kind) && (is_used || at < loop_end))
            return true;
        is_used |= op_allocates(op->kind);
    }
    return false;
}

static char *shrunk_race(char *input) {
    return shrink_by((struct shrinker){.best = trace_from(input)}, races_on_a_used_heap);
}

#define RACE "interleave; thread 1; preempt 0x1; a = malloc 1; end; end"

TEST(a_race_that_needs_a_used_heap_keeps_one_round) {
    EXPECT_TABLE(shrunk_race, {"reclaim; " RACE "; end", "a = malloc 1; " RACE},
                 {"repeat 9; " RACE "; end", "a = malloc 1; " RACE});
}

static bool races_in_a_loop(void *unused, struct trace *trace) {
    const struct op *first = trace_at(trace, 0);
    return first &&
           (first->kind == OP_RECLAIM || (first->kind == OP_REPEAT && first->arg[0] > 1)) &&
           races_on_a_used_heap(NULL, trace);
}

TEST(a_race_that_must_happen_twice_keeps_two_rounds) {
    AUTO_FREE char *text =
        shrink_by((struct shrinker){.best = trace_from("reclaim; " RACE "; end")}, races_in_a_loop);
    assert_string_equal(text, "repeat 2; " RACE "; end");
}

/* Fails if a calloc, a memalign of 100 bytes or more, and a valloc come in that order. */
static bool has_three_calls(void *examined, struct trace *trace) {
    const uint8_t wanted[] = {OP_CALLOC, OP_MEMALIGN, OP_VALLOC};
    size_t found = 0;
    for (size_t i = 0; i < trace->count && found < COUNT(wanted); i++)
        found +=
            trace->ops[i].kind == wanted[found] && (found != 1 || op_size(&trace->ops[i]) >= 100);
    *(size_t *)examined += trace->count;
    return found == COUNT(wanted);
}

TEST(shrinker_reaches_three_calls_with_linear_work) {
    enum { CALLS = 100000 };
    size_t examined = 0;
    struct shrinker shrinker = {.context = &examined, .budget = 1};
    for (uint32_t i = 0; i < CALLS; i++) {
        enum op_kind kind = i == 1234    ? OP_CALLOC
                            : i == 55555 ? OP_MEMALIGN
                            : i == 98765 ? OP_VALLOC
                                         : OP_MALLOC;
        trace_add(&shrinker.best, op_request(kind, 1 + i % 50, 5000, 4096));
    }
    shrink(&shrinker, has_three_calls);
    trace_rename(&shrinker.best);
    AUTO_FREE char *text = trace_text(&shrinker.best, SIZE_MAX);
    assert_string_equal(text, "a = calloc 1 1\nb = memalign 16 128\nc = valloc 1\n");
    assert_in_range(examined, CALLS, 30 * CALLS);
    trace_free(&shrinker.best);
}
