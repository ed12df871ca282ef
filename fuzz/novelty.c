/* Follows up the calls that made an allocator do something new, by trying many next calls after
 * them. libFuzzer knows only that some call of an input did, and soon turns to other inputs. */
#include "fuzz.h"

enum { NOVELTIES = 256, KEPT_CALLS = 6, MOST_ROUNDS = 40, MOST_INPUT_OPS = 120 };

static struct novelty {
    /* The calls, after those that make the blocks which they take. */
    struct op ops[2 * KEPT_CALLS];
    unsigned count, follow_ups;
} novelties[NOVELTIES];
static unsigned novelty_count;

static const struct op *maker_of(const struct op *user) {
    for (const struct op *op = user; op-- > executor.journal && user - op < MOST_OPS;)
        if (op->to == user->from)
            return op;
    return NULL;
}

void note_novelty(void) {
    static const struct op *previous;
    const struct op *last = &executor.journal[model.activities->position], *first = last;
    if (last == previous || last->kind >= CALL_KINDS)
        return;
    previous = last;
    while (first > executor.journal && first[-1].kind < CALL_KINDS && last - first < KEPT_CALLS - 1)
        first--;
    struct novelty *novelty = &novelties[novelty_count++ % NOVELTIES];
    *novelty = (struct novelty){0};
    for (const struct op *op = first; op <= last; op++) {
        const struct op *maker = op->from ? maker_of(op) : NULL;
        if (maker && maker < first) {
            novelty->ops[novelty->count] = *maker;
            novelty->ops[novelty->count++].from = NO_NAME;
        }
    }
    for (const struct op *op = first; op <= last; op++)
        novelty->ops[novelty->count++] = *op;
}

/* Among those that have been followed least, the newest. */
static struct novelty *freshest_novelty(void) {
    struct novelty *best = NULL;
    for (unsigned age = 1; age <= MIN(novelty_count, NOVELTIES); age++) {
        struct novelty *novelty = &novelties[(novelty_count - age) % NOVELTIES];
        if (!best || novelty->follow_ups < best->follow_ups)
            best = novelty;
    }
    return best;
}

bool follow_a_novelty(struct trace *trace) {
    struct novelty *novelty = freshest_novelty();
    if (!novelty)
        return false;
    novelty->follow_ups++;
    trace->count = 0;
    for (int round = 0; round < MOST_ROUNDS && trace->count < MOST_INPUT_OPS; round++) {
        size_t before = trace->count;
        trace_splice(trace, before, 0, novelty->ops, novelty->count);
        generate_calls(trace, trace->count);
        if (cost_of(trace) > 4 * (uint64_t)LIGHT_INPUT)
            trace->count = before;
    }
    return trace_repair(trace) && trace->count;
}
