/* Follows up the calls that made an allocator do something new, by trying many next calls after
 * them. libFuzzer knows only that some call of an input did, and soon turns to other inputs. */
#include "fuzz/generate/generate.h"

enum { NOVELTIES = 256, KEPT_CALLS = 8, MOST_INPUT_OPS = 120 };

static struct novelty {
    /* The last of these did something new. Beside each is the call that made the block which it
     * takes, and how many calls before it that was; or 0. */
    struct op calls[KEPT_CALLS], makers[KEPT_CALLS];
    uint8_t maker_ages[KEPT_CALLS];
    unsigned count;
    /* The constants of the function that it got further in. */
    struct constant_group constants;
} novelties[NOVELTIES];
static unsigned novelty_count, follow_ups[NOVELTIES];

static void note_maker(struct novelty *novelty, const struct op *user) {
    for (unsigned age = 1; user->from && age <= UINT8_MAX && user - age >= executor.journal; age++)
        if (user[-(int)age].to == user->from) {
            novelty->makers[novelty->count] = user[-(int)age];
            novelty->makers[novelty->count].from = NO_NAME;
            novelty->maker_ages[novelty->count] = (uint8_t)age;
            return;
        }
}

void note_novelty(struct constant_group constants) {
    static const struct op *previous;
    const struct op *last = &executor.journal[model.activities->position], *first = last;
    struct novelty *newest = &novelties[(novelty_count - 1) % NOVELTIES];
    if (last == previous && !newest->constants.count)
        newest->constants = constants;
    if (last == previous || last->kind >= CALL_KINDS)
        return;
    previous = last;
    while (first > executor.journal && first[-1].kind < CALL_KINDS && last - first < KEPT_CALLS - 1)
        first--;
    follow_ups[novelty_count % NOVELTIES] = 0;
    struct novelty *novelty = &novelties[novelty_count++ % NOVELTIES];
    *novelty = (struct novelty){.constants = constants};
    for (const struct op *op = first; op <= last; op++, novelty->count++) {
        novelty->calls[novelty->count] = *op;
        note_maker(novelty, op);
    }
}

/* Among those that have been followed least, the newest. */
static const struct novelty *freshest_novelty(void) {
    unsigned best = (novelty_count - 1) % NOVELTIES;
    for (unsigned age = 2; age <= MIN(novelty_count, NOVELTIES); age++)
        if (follow_ups[(novelty_count - age) % NOVELTIES] < follow_ups[best])
            best = (novelty_count - age) % NOVELTIES;
    follow_ups[best]++;
    return &novelties[best];
}

/* Repeats some of the calls that led to the novelty, and adds a new one. Nobody knows how many of
 * them matter, so the first is drawn at random. Half of the time the last is left out: it may only
 * have revealed a state that the others built up, and that a different call would take further. */
static void add_round(struct trace *trace, const struct novelty *novelty) {
    unsigned end = novelty->count - (novelty->count > 1 && pick(2)), first = (unsigned)pick(end);
    for (unsigned i = first; i < end; i++)
        if (novelty->maker_ages[i] > i - first)
            trace_add(trace, novelty->makers[i]);
    trace_splice(trace, trace->count, 0, novelty->calls + first, end - first);
    size_t next = trace->count;
    generate_calls(trace, next);
    if (novelty->constants.count && pick(3) == 0)
        use_constants(&trace->ops[next], novelty->constants);
}

bool follow_a_novelty(struct trace *trace) {
    enum { MOST_ROUNDS = 40, BUDGET = 2 * LIGHT_INPUT };
    if (!novelty_count)
        return false;
    const struct novelty *novelty = freshest_novelty();
    uint64_t cost = 0;
    trace->count = 0;
    for (int round = 0; round < MOST_ROUNDS && trace->count < MOST_INPUT_OPS; round++) {
        size_t before = trace->count;
        add_round(trace, novelty);
        uint64_t more = cost_of(&(struct trace){trace->ops + before, trace->count - before});
        if (more > BUDGET - cost)
            trace->count = before;
        else
            cost += more;
    }
    charge(SORT_LIGHT, trace, cost);
    return trace_repair(trace) && trace->count;
}
