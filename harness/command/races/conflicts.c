#include "command/races/conflicts.h"

#include "command/binary/accesses.h"
#include "core/base/map.h"
#include "core/base/util.h"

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
    if (step->kind == STEP_INSTRUCTION && step->offset && reading->can_stop && !is_stub(step)) {
        reading->place.offset = step->offset;
        reading->place.arrival = map_get(&reading->arrivals, step->offset) + 1;
        map_put(&reading->arrivals, step->offset, reading->place.arrival);
    }
    FOR_ITEMS (range, ranges, count)
        APPEND(reading->accesses, reading->count, (struct logged_access){*range, reading->place});
}

/* The first access of another thread that conflicts with this one, counted from 1; or 0. */
static size_t rival_of(const struct reading *reading, const struct logged_access *access) {
    FOR_ITEMS (other, reading->accesses, reading->count)
        if (other->place.thread != access->place.thread &&
            (other->range.writes || access->range.writes) &&
            other->range.start < access->range.end && access->range.start < other->range.end)
            return (size_t)(other - reading->accesses) + 1;
    return access->range.writes && reading->lost_threads & ~BIT(access->place.thread);
}

/* What a call has done to shared memory so far. */
struct call_state {
    uint64_t position, last_read;
    bool has_written;
    /* Each word that it changed atomically and has not written since may be a lock. */
    struct held_lock {
        uint64_t address;
        size_t rival;
    } locks[8];
    size_t lock_count;
    uint32_t guard;
};

static uint32_t guard_for(const struct call_state *call, size_t rival) {
    FOR_ITEMS (lock, call->locks, call->lock_count)
        if (rival < lock->rival)
            return 0;
    return call->lock_count ? call->guard : 0;
}

static void note_shared_access(struct call_state *call, const struct access_range *range,
                               size_t rival) {
    call->has_written |= range->writes;
    call->last_read = range->start;
    FOR_ITEMS (lock, call->locks, call->lock_count)
        if (range->writes && lock->address == range->start) {
            *lock = call->locks[--call->lock_count];
            call->guard++;
            return;
        }
    if (range->is_atomic && call->lock_count < COUNT(call->locks))
        call->locks[call->lock_count++] = (struct held_lock){range->start, rival};
    call->guard += range->is_atomic;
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

static void add_conflicts(struct conflicts *found, const struct reading *reading) {
    struct call_state call = {0};
    FOR_ITEMS (access, reading->accesses, reading->count) {
        const struct access_range *range = &access->range;
        struct conflict place = access->place;
        size_t rival = rival_of(reading, access);
        if (!rival)
            continue;
        if (place.position != call.position)
            call = (struct call_state){place.position, .guard = call.guard + 1};
        place.is_atomic = range->is_atomic;
        place.guard = guard_for(&call, rival);
        place.follows_test = range->writes && !range->is_update && !call.has_written &&
                             range->start && range->start == call.last_read;
        if (is_worth_a_stop(found, &place))
            APPEND(found->items, found->count, place);
        note_shared_access(&call, range, rival);
    }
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
    add_conflicts(&found, &reading);
    free(reading.accesses);
    map_clear(&reading.arrivals);
    map_clear(&reading.seen_calls);
    return found;
}
