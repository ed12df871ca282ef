#include "command/paths/legs.h"

#include "core/base/util.h"
#include "core/trace/families.h"

/* A history is run again for each schedule, so it has to stay short. */
enum { MOST_LEGS_OF_A_TRACE = 200, MOST_ROUNDS = 2000 };

static uint8_t thread_of_tour(uint64_t thread) {
    return (uint8_t)(1 + thread % (TOUR_THREADS - 1));
}

static uint32_t name_of_tour(uint32_t name) {
    return name ? 1 + (name - 1) % (TOUR_NAMES - 1) : NO_NAME;
}

static bool is_plain_call(const struct op *op) {
    return op->kind < CALL_KINDS && !op->heap && !op_is_operator(op->kind) &&
           op_span(op) <= AMPLE_CAPACITY &&
           (op_does(op->kind, SERVES | RELEASES) || op->kind == OP_MALLOC_TRIM);
}

static void add_leg(struct legs *legs, const struct op *op, uint64_t thread, uint64_t rounds) {
    struct op call = {op->kind, op->oldest, .to = name_of_tour(op->to),
                      .from = name_of_tour(op->from), .arg = {op->arg[0], op->arg[1]}};
    if (legs->count < MOST_LEGS_OF_A_TRACE && rounds)
        APPEND(legs->items, legs->count,
               (struct leg){call, (uint32_t)MIN(rounds, MOST_ROUNDS), thread_of_tour(thread)});
}

static void add_statements(struct legs *legs, const struct op *op, const struct op *end,
                           uint64_t thread);

static void add_loop(struct legs *legs, const struct op *loop, uint64_t thread) {
    const struct op *end = op_skip(loop) - 1;
    if (end == loop + 2 && is_plain_call(loop + 1)) {
        add_leg(legs, loop + 1, thread, loop->arg[0]);
        return;
    }
    for (uint64_t round = 0, before = SIZE_MAX; round < loop->arg[0] && legs->count != before;
         round++) {
        before = legs->count;
        add_statements(legs, loop + 1, end, thread);
    }
}

static void add_statements(struct legs *legs, const struct op *op, const struct op *end,
                           uint64_t thread) {
    for (; op < end; op = op_skip(op)) {
        bool names_thread = op_forms[op->kind]->arg[0] == ARG_THREAD;
        if (is_plain_call(op))
            add_leg(legs, op, thread, 1);
        else if (op->kind == OP_REPEAT)
            add_loop(legs, op, thread);
        else if (op_is(op->kind, HAS_BODY) && !op_is(op->kind, NEW_PROCESS))
            add_statements(legs, op + 1, op_skip(op) - 1, names_thread ? op->arg[0] : thread);
        if (op->kind == OP_JOIN || op_is(op->kind, ENDS_THREAD))
            add_leg(legs, &(struct op){OP_JOIN, .arg = {thread_of_tour(op->arg[0])}}, op->arg[0],
                    1);
    }
}

struct legs legs_of(const struct trace *trace) {
    struct legs legs = {0};
    add_statements(&legs, trace->ops, trace->ops + trace->count, 0);
    return legs;
}
