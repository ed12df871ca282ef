/* Follows up the calls that made an allocator do something new, by trying many next calls after
 * them. libFuzzer knows only that some call of an input did, and soon turns to other inputs. */
#include "fuzz.h"

enum { LEADS = 256, LEAD_CALLS = 6, MOST_ROUNDS = 40, MOST_INPUT_OPS = 120 };

static struct lead {
    /* The calls, after those that make the blocks which they take. */
    struct op ops[2 * LEAD_CALLS];
    unsigned count, follow_ups;
} leads[LEADS];
static unsigned lead_count;

static const struct op *maker_of(const struct op *user) {
    for (const struct op *op = user; op-- > executor.journal && user - op < MOST_OPS;)
        if (op->to == user->from)
            return op;
    return NULL;
}

void note_lead(void) {
    static const struct op *previous;
    const struct op *last = &executor.journal[executor.main->lane->position], *first = last;
    if (last == previous || last->kind >= CALL_KINDS)
        return;
    previous = last;
    while (first > executor.journal && first[-1].kind < CALL_KINDS && last - first < LEAD_CALLS - 1)
        first--;
    struct lead *lead = &leads[lead_count++ % LEADS];
    *lead = (struct lead){0};
    for (const struct op *op = first; op <= last; op++) {
        const struct op *maker = op->from ? maker_of(op) : NULL;
        if (maker && maker < first) {
            lead->ops[lead->count] = *maker;
            lead->ops[lead->count++].from = NO_NAME;
        }
    }
    for (const struct op *op = first; op <= last; op++)
        lead->ops[lead->count++] = *op;
}

/* Among those that have been followed least, the newest. */
static struct lead *freshest_lead(void) {
    struct lead *best = NULL;
    for (unsigned age = 1; age <= MIN(lead_count, LEADS); age++) {
        struct lead *lead = &leads[(lead_count - age) % LEADS];
        if (!best || lead->follow_ups < best->follow_ups)
            best = lead;
    }
    return best;
}

bool follow_a_lead(struct trace *trace) {
    struct lead *lead = freshest_lead();
    if (!lead)
        return false;
    lead->follow_ups++;
    trace->count = 0;
    for (int round = 0; round < MOST_ROUNDS && trace->count < MOST_INPUT_OPS; round++) {
        size_t before = trace->count;
        trace_splice(trace, before, 0, lead->ops, lead->count);
        generate_calls(trace, trace->count);
        if (cost_of(trace) > 4 * (uint64_t)LIGHT_INPUT)
            trace->count = before;
    }
    return trace_repair(trace) && trace->count;
}
