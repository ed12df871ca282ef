#include "command/process/stall.h"

#include "core/protocol/blame.h"

/* Loading a library, or starting an interpreter, may take this long whatever the time-out is. */
#define START_SECONDS 5
/* A longer gap between two looks means that this process was not running, and so the worker may not
 * have been either. */
#define LONGEST_GAP 0.05
/* No ordinary call takes this long, so from here on the kernel is asked whether it could run. */
#define SUSPICIOUS_SECONDS 0.05
/* Even a slow virtual machine supplies a MiB of fresh pages in this time. */
#define SECONDS_PER_MIB 0.02
/* A worker that could not run gets this many time-outs by the clock, and at least a minute. */
enum { TIMEOUTS_BY_CLOCK = 12, SECONDS_BY_CLOCK = 60 };

static double longest_by_clock(const struct stall_timer *timer) {
    double longest = timer->all_by_clock;
    FOR_ITEMS (seconds, timer->by_clock, ALL_THREADS)
        longest = MAX(longest, *seconds);
    return longest;
}

bool stall_is_suspected(const struct stall_timer *timer) {
    return longest_by_clock(timer) > SUSPICIOUS_SECONDS;
}

/* The part of the elapsed time in which the worker ran, or slept by its own choice. */
static double seconds_of_its_own(struct stall_timer *timer, const struct group *group,
                                 double elapsed) {
    double before = timer->processor_seconds;
    timer->processor_seconds = stall_is_suspected(timer) ? group_processor_seconds(group) : 0;
    if (before <= 0 || group_state(group) == STATE_ASLEEP)
        return elapsed;
    /* A loop that yields gets little of a busy processor, though it is scheduled again and again.
     */
    double used = timer->processor_seconds - before;
    return used > 0 ? MIN(MAX(used, elapsed / 4), elapsed) : 0;
}

/* A fault may have written over the journal. */
static uint64_t span_of(const struct op *op) {
    return op_is_well_formed(op) ? op_span(op) : 0;
}

/* The thread that is in a call, a forked child's before its parent's; or NULL. */
static const struct activity *thread_in_call(const struct run *run) {
    for (size_t i = ALL_THREADS; i-- > 0;) {
        const struct activity *activity = &run->evidence->activities[i];
        if (activity->phase == PHASE_CALL &&
            (activity->function < CALL_KINDS || activity->function == OP_PROBE))
            return activity;
    }
    return NULL;
}

static uint64_t span_of_call(const struct run *run, const struct activity *call) {
    return MAX(call->size, span_of(&run->journal[call->position % run->journal_capacity]));
}

static uint64_t growth_of(const struct stall_timer *timer) {
    return timer->peak.resident - timer->start.resident;
}

/* A call that is filling a large block is at work, however slowly the system supplies pages. Any
 * other gets only the usual time for them. */
static double seconds_for_pages(struct stall_timer *timer, const struct run *run,
                                struct footprint footprint, double elapsed) {
    uint64_t fresh = footprint.resident - MIN(footprint.resident, timer->peak.resident);
    timer->new_mappings +=
        footprint.mapped > timer->peak.mapped || footprint.writable > timer->peak.writable;
    timer->peak.resident += fresh;
    timer->peak.mapped = MAX(timer->peak.mapped, footprint.mapped);
    timer->peak.writable = MAX(timer->peak.writable, footprint.writable);
    const struct activity *call = fresh ? thread_in_call(run) : NULL;
    if (call && growth_of(timer) / 2 <= span_of_call(run, call))
        return elapsed;
    return (double)fresh / MIB * SECONDS_PER_MIB;
}

static double timeout_for(const struct run *run, const struct activity *activity) {
    const struct target *target = run->target;
    if (run->spec.limits.call_timeout > 0)
        return run->spec.limits.call_timeout;
    enum rule_id rule =
        blame(&target->subject.contract, incident_of(run->evidence, activity, HANG));
    bool hung_before = calls_have(&target->hangs[rule], activity->function);
    return hung_before ? short_timeout(target) : target->choices->timeout;
}

/* Returns whether any thread has moved. */
static bool note_movement(struct stall_timer *timer, const struct run *run, double elapsed) {
    bool has_moved = false;
    for (size_t i = 0; i < ALL_THREADS; i++) {
        const struct activity *activity = &run->evidence->activities[i];
        uint64_t ticks = activity->ticks;
        bool is_stalled = ticks == timer->ticks[i] && activity->phase == PHASE_CALL;
        has_moved |= ticks != timer->ticks[i];
        timer->ticks[i] = ticks;
        timer->by_clock[i] = is_stalled ? timer->by_clock[i] + elapsed : 0;
    }
    timer->all_by_clock = has_moved ? 0 : timer->all_by_clock + elapsed;
    return has_moved;
}

enum ending stall_look(struct stall_timer *timer, struct run *run, const struct group *group,
                       struct footprint footprint, double elapsed) {
    double timeout = run->target->choices->timeout;
    elapsed = MIN(elapsed, LONGEST_GAP);
    bool has_moved = note_movement(timer, run, elapsed);
    if (has_moved || !timer->start.mapped) {
        timer->start = timer->peak = footprint;
        timer->new_mappings = 0;
    }
    double counted = seconds_of_its_own(timer, group, elapsed);
    double excused = seconds_for_pages(timer, run, footprint, elapsed);
    counted -= MIN(counted, excused);
    for (size_t i = 0; i < ALL_THREADS; i++) {
        const struct activity *activity = &run->evidence->activities[i];
        timer->still[i] = timer->by_clock[i] > 0 ? timer->still[i] + counted : 0;
        if (timer->still[i] <= 0)
            continue;
        run->waited = timeout_for(run, activity);
        if (timer->still[i] > run->waited) {
            run->suspect = activity;
            return ENDED_HUNG;
        }
    }
    timer->all_still = has_moved ? 0 : timer->all_still + counted;
    run->waited = MAX(timeout, run->mailbox->loaded ? 0 : START_SECONDS);
    if (timer->all_still > run->waited)
        return ENDED_HUNG;
    return longest_by_clock(timer) > MAX(TIMEOUTS_BY_CLOCK * timeout, SECONDS_BY_CLOCK)
               ? ENDED_UNSCHEDULED
               : ENDED_NORMALLY;
}

/* An allocator may fill a block long after the call that asked for it, as it is freed or resized.
 */
static bool follows_large_request(const struct run *run, const struct activity *call,
                                  uint64_t large) {
    for (size_t at = call->position % run->journal_capacity;
         at-- > 0 && run->journal[at].kind != OP_RESET;)
        if (span_of(&run->journal[at]) > large &&
            span_of(&run->journal[at]) < impossible_size(run->target->subject.binding.size_max))
            return true;
    return false;
}

/* A call may first write tables for its block, but those are smaller than this. */
static uint64_t beyond_any_tables(uint64_t size) {
    return MIN(size / 100, 160 * MIB);
}

bool stall_foresees_overflow(const struct stall_timer *timer, const struct run *run) {
    const struct activity *call = growth_of(timer) ? thread_in_call(run) : NULL;
    return call && call->function < CALL_KINDS &&
           (call_is(call->function, ZEROES) || (op_resizes(call->function) && run->spec.check &&
                                                run->spec.check->ends_in_giant_work)) &&
           !run->target->subject.binding.sanitized &&
           call->size > MAX(run->target->choices->memory_limit, GIB) &&
           growth_of(timer) > beyond_any_tables(call->size);
}

enum ending stall_explain_memory(const struct stall_timer *timer, struct run *run) {
    /* An allocator may fill a whole pool for one small request. That has an end, unless the call
     * keeps mapping more, or has more left to fill than the worker and any pool would reserve. */
    const uint64_t least_growth = 32 * MIB, largest_pool = 8 * GIB, times_the_request = 16;
    const struct activity *call = thread_in_call(run);
    uint64_t growth = growth_of(timer);
    if (!call || growth < MAX(run->target->choices->memory_limit / 3, least_growth) ||
        growth / times_the_request < span_of_call(run, call))
        return ENDED_OVER_MEMORY;
    bool keeps_mapping = timer->new_mappings > 1;
    run->fills_memory = !follows_large_request(run, call, growth / times_the_request);
    bool fills_reserve = run->fills_memory && growth > 256 * MIB &&
                         !run->target->subject.binding.sanitized &&
                         timer->peak.writable > timer->peak.resident + largest_pool;
    if (!keeps_mapping && !fills_reserve)
        return ENDED_OVER_MEMORY;
    run->suspect = call;
    run->is_runaway = true;
    return ENDED_HUNG;
}
