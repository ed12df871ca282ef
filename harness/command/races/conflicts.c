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
    /* A later thread of its interleave makes a call of the same kind. */
    bool has_twin;
};

struct reading {
    const struct trace *trace;
    struct logged_access *accesses;
    size_t count;
    /* The threads that did more than the log shows. */
    uint64_t lost_threads;
    struct conflict place;
    struct map arrivals, seen_calls, intruders_offsets;
    bool can_stop, has_fork, has_twin;
    /* A hash of the instructions that the last threads of the interleaves have run. */
    uint64_t intruders_code;
};

/* A preempt statement can stand only directly in a thread, and so not in a loop or a child. */
static bool can_be_preempted(const struct trace *trace, uint64_t position) {
    int depth = 0;
    for (uint64_t at = position; position < trace->count && at-- > 0;)
        if ((depth += op_nesting(trace->ops[at].kind)) > 0)
            return op_is(trace->ops[at].kind, MEMBER);
    return false;
}

static void find_interleave(struct reading *reading) {
    const struct op *call = &reading->trace->ops[reading->place.position], *race = call;
    while (race > reading->trace->ops && !op_is(race->kind, SCHEDULES))
        race--;
    if (!op_is(race->kind, SCHEDULES))
        return;
    const struct op *next = race + 1, *end = op_skip(race) - 1;
    while (next < end && next <= call)
        next = op_skip(next);
    reading->place.interleave = (uint64_t)(race - reading->trace->ops);
    reading->place.is_of_last_thread = next == end;
    reading->has_twin =
        trace_has_kind(&(struct trace){(struct op *)next, (size_t)(end - next)}, call->kind);
}

static void start_call(struct reading *reading, const struct step *step) {
    uint64_t position = step->numbers[0];
    reading->place = (struct conflict){position, .thread = step->thread % THREAD_NUMBERS};
    reading->can_stop =
        can_be_preempted(reading->trace, position) && !map_get(&reading->seen_calls, position + 1);
    if (position < reading->trace->count)
        find_interleave(reading);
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
    if (step->offset && reading->place.is_of_last_thread &&
        !map_get(&reading->intruders_offsets, step->offset)) {
        map_put(&reading->intruders_offsets, step->offset, 1);
        reading->intruders_code += mix(step->offset);
    }
    FOR_ITEMS (range, ranges, count)
        APPEND(reading->accesses, reading->count,
               (struct logged_access){*range, reading->place, reading->has_twin});
}

/* What the other threads do with the memory of an access. */
struct rivals {
    /* The first of their accesses that conflicts with it, counted from 1; or 0. */
    size_t first;
    bool any_writes;
};

/* Whether two accesses of one thread stand for a conflict that the log cannot show. A forked child
 * has to live with any lock that was held, whether or not its first calls need it. And a thread
 * that makes the same call while this one is stopped may find what this one found, and take its
 * path. */
static bool foretells_conflict(const struct reading *reading, const struct logged_access *access,
                               const struct logged_access *own) {
    if (reading->has_fork && own < access && own->range.is_atomic && access->range.writes)
        return true;
    return access->has_twin && access->range.is_static &&
           (access->range.writes || own->range.writes);
}

static struct rivals rivals_of(const struct reading *reading, const struct logged_access *access) {
    struct rivals rivals = {0};
    bool is_foretold = false;
    FOR_ITEMS (other, reading->accesses, reading->count) {
        if (other->range.start >= access->range.end || access->range.start >= other->range.end ||
            access->place.interleave != other->place.interleave)
            continue;
        if (other->place.thread == access->place.thread) {
            is_foretold |= foretells_conflict(reading, access, other);
        } else if (other->range.writes || access->range.writes) {
            rivals.first = rivals.first ?: (size_t)(other - reading->accesses) + 1;
            rivals.any_writes |= other->range.writes;
        }
    }
    if (!rivals.first && access->range.writes && reading->lost_threads & ~BIT(access->place.thread))
        rivals.first = 1;
    rivals.first = rivals.first ?: is_foretold ? SIZE_MAX : 0;
    return rivals;
}

/* What a call has done to shared memory so far. */
struct call_state {
    uint64_t position, last_read;
    bool has_written, was_atomic;
    /* Where it wrote, if its last shared access was a write; or 0. */
    uint64_t last_written;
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
    call->was_atomic = range->is_count ? call->was_atomic : range->is_atomic;
    FOR_ITEMS (lock, call->locks, call->lock_count)
        if (range->writes && lock->address == range->start) {
            *lock = call->locks[--call->lock_count];
            call->guard++;
            return;
        }
    if (range->is_atomic && !range->is_count && call->lock_count < COUNT(call->locks))
        call->locks[call->lock_count++] = (struct held_lock){range->start, rival};
    call->guard += range->is_atomic && !range->is_count;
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

static enum promise promise_of(const struct call_state *call, const struct access_range *range) {
    if (range->is_count)
        return AT_A_COUNTER;
    if (range->is_atomic != call->was_atomic)
        return AT_A_HAND_OVER;
    return range->is_atomic ? AT_ATOMIC_ACCESS : AT_PLAIN_ACCESS;
}

/* What a call has just written may lead another thread to release the whole structure. Its next
 * write to that structure then lands in memory that has a new use. */
static bool goes_on_writing(const struct call_state *call, const struct logged_access *access) {
    enum { STRUCTURE_BYTES = 48 };
    return call->last_written && access->place.position == call->position && access->range.writes &&
           !access->range.is_static &&
           access->range.start - call->last_written + STRUCTURE_BYTES <=
               2 * (uint64_t)STRUCTURE_BYTES;
}

static void add_conflicts(struct conflicts *found, const struct reading *reading) {
    struct call_state call = {0};
    FOR_ITEMS (access, reading->accesses, reading->count) {
        const struct access_range *range = &access->range;
        struct conflict place = access->place;
        struct rivals rivals = rivals_of(reading, access);
        size_t rival = rivals.first ?: goes_on_writing(&call, access) ? SIZE_MAX : 0;
        if (!rival)
            continue;
        if (place.position != call.position)
            call = (struct call_state){place.position, .guard = call.guard + 1};
        place.is_atomic = range->is_atomic;
        place.promise = rivals.first ? promise_of(&call, range) : AT_A_HAND_OVER;
        call.last_written = rivals.first && range->writes ? range->start : 0;
        place.guard = guard_for(&call, rival);
        place.is_plain_write = range->writes && !range->is_atomic && rivals.any_writes;
        place.key = reading->intruders_code + place.offset;
        place.word = range->start / sizeof(uint64_t);
        place.follows_test = range->writes && !range->is_update && !call.has_written &&
                             range->start && range->start == call.last_read;
        if (is_worth_a_stop(found, &place))
            APPEND(found->items, found->count, place);
        /* Once it has written what the others read without its lock, they may no longer wait. */
        call.guard += !place.guard && range->writes && call.lock_count;
        note_shared_access(&call, range, rival);
    }
}

/* A function such as `lock` is called from many places, and the same code may be about to do other
 * things in another history. So a key has the neighbouring conflicts of its call in it too. */
static void add_neighbours_to_keys(struct conflicts *found) {
    enum { BEFORE = 1, AFTER = 3 };
    for (size_t at = 0; at < found->count; at++)
        for (size_t near = at - MIN(at, BEFORE); near <= at + AFTER && near < found->count; near++)
            if (found->items[near].position == found->items[at].position)
                found->items[at].key = mix(found->items[at].key) + found->items[near].offset;
}

struct conflicts conflicts_in(const struct step_log *log, const struct trace *trace,
                              uint64_t size_max) {
    struct reading reading = {trace};
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_is(op->kind, SCHEDULES))
            reading.has_fork |=
                trace_has(&(struct trace){op, (size_t)(op_skip(op) - op)}, NEW_PROCESS);
    struct conflicts found = {0};
    FOR_ITEMS (step, log->steps, MIN(log->count, COUNT(log->steps))) {
        read_step(&reading, step, is_32_bit(size_max));
        found.has_steps |= step->offset;
    }
    if (log->count > COUNT(log->steps))
        reading.lost_threads = UINT64_MAX;
    add_conflicts(&found, &reading);
    add_neighbours_to_keys(&found);
    free(reading.accesses);
    map_clear(&reading.arrivals);
    map_clear(&reading.seen_calls);
    map_clear(&reading.intruders_offsets);
    return found;
}
