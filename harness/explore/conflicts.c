#include "explore/conflicts.h"

#include "base/map.h"
#include "base/util.h"
#include "explore/accesses.h"

/* A loop does much the same in each round, so only its first rounds are places to stop. */
enum { MOST_ARRIVALS = 2 };

struct logged_access {
    struct access_range range;
    /* The target's instruction that made it, or that called the library which did. */
    struct conflict place;
};

struct reading {
    const struct trace *trace;
    struct logged_access *accesses;
    size_t count;
    /* The threads that did more than the log shows. */
    uint64_t lost_threads;
    struct conflict place;
    struct map arrivals, seen_calls;
    bool can_stop;
};

/* A preempt statement can stand only directly in a thread, and so not in a loop or a child. */
static bool can_be_preempted(const struct trace *trace, uint64_t position) {
    int depth = 0;
    for (uint64_t at = position; position < trace->count && at-- > 0;)
        if ((depth += op_nesting(trace->ops[at].kind)) > 0)
            return op_is(trace->ops[at].kind, MEMBER);
    return false;
}

static void start_call(struct reading *reading, const struct step *step) {
    uint64_t position = step->numbers[0];
    reading->place = (struct conflict){position, .thread = step->thread % THREAD_NUMBERS};
    reading->can_stop =
        can_be_preempted(reading->trace, position) && !map_get(&reading->seen_calls, position + 1);
    map_put(&reading->seen_calls, position + 1, 1);
    map_clear(&reading->arrivals);
}

static void read_step(struct reading *reading, const struct step *step, bool is_32_bit) {
    struct access_range ranges[MOST_ACCESSES] = {
        {step->numbers[0], saturating_add(step->numbers[0], step->numbers[1]),
         step->kind == STEP_WRITE}};
    size_t count = step->kind == STEP_READ || step->kind == STEP_WRITE;
    if (step->kind == STEP_CALL)
        start_call(reading, step);
    if (step->kind == STEP_LOST)
        reading->lost_threads |= BIT(reading->place.thread);
    if (step->kind == STEP_INSTRUCTION)
        count = accesses_of(step, is_32_bit, ranges);
    if (step->kind == STEP_INSTRUCTION && step->offset && reading->can_stop) {
        reading->place.offset = step->offset;
        reading->place.arrival = map_get(&reading->arrivals, step->offset) + 1;
        map_put(&reading->arrivals, step->offset, reading->place.arrival);
    }
    FOR_ITEMS (range, ranges, count)
        APPEND(reading->accesses, reading->count, (struct logged_access){*range, reading->place});
}

static bool is_in_conflict(const struct reading *reading, const struct logged_access *access) {
    if (access->range.writes && reading->lost_threads & ~BIT(access->place.thread))
        return true;
    FOR_ITEMS (other, reading->accesses, reading->count)
        if (other->place.thread != access->place.thread &&
            (other->range.writes || access->range.writes) &&
            other->range.start < access->range.end && access->range.start < other->range.end)
            return true;
    return false;
}

static bool is_same_place(const struct conflict *a, const struct conflict *b) {
    return a->position == b->position && a->offset == b->offset && a->arrival == b->arrival;
}

/* Only the first arrivals that conflict count, however many rounds of a loop came before them. */
static bool is_worth_a_stop(const struct conflicts *found, const struct conflict *place) {
    unsigned earlier = 0;
    FOR_ITEMS (other, found->items, found->count) {
        if (is_same_place(other, place))
            return false;
        earlier += other->position == place->position && other->offset == place->offset;
    }
    return place->offset && earlier < MOST_ARRIVALS;
}

struct conflicts conflicts_in(const struct step_log *log, const struct trace *trace,
                              uint64_t size_max) {
    struct reading reading = {trace};
    struct conflicts found = {0};
    FOR_ITEMS (step, log->steps, MIN(log->count, COUNT(log->steps))) {
        read_step(&reading, step, is_32_bit(size_max));
        found.has_steps |= step->offset;
    }
    if (log->count > COUNT(log->steps))
        reading.lost_threads = UINT64_MAX;
    FOR_ITEMS (access, reading.accesses, reading.count)
        if (is_worth_a_stop(&found, &access->place) && is_in_conflict(&reading, access))
            APPEND(found.items, found.count, access->place);
    free(reading.accesses);
    map_clear(&reading.arrivals);
    map_clear(&reading.seen_calls);
    return found;
}
