#include "command/races/explore.h"

#include "command/binary/accesses.h"
#include "command/binary/decode.h"
#include "command/races/conflicts.h"
#include "core/base/util.h"
#include "core/trace/shape.h"

/* A call's instructions beyond these are neither logged nor preempted. */
enum { FOLLOWED_STEPS = 3000, FOLLOWED_STEPS_IF_DEEP = 20000 };
/* The schedules of one trace. Few calls have more conflicts than the first figure. */
enum { SINGLE_PREEMPTIONS = 64, SINGLE_IF_DEEP = 128, MULTIPLE_IF_DEEP = 32 };
/* The seconds that a call gets in the search. A hang is then confirmed at full length. */
#define SEARCH_TIMEOUT 0.25
enum { CONFIRMING_RUNS = 3 };
/* So many schedules of a trace may be repeated to see if they lose a block. Each of the thousand
 * rounds keeps its blocks, so the trace may ask for only so many bytes. */
enum { SUSPECTED_LOSSES = 3, BYTES_OF_A_ROUND = 192 << 10 };

/* The work of one part of a check, in steps; and what a run costs beside its steps. */
enum { WORK_OF_A_PART = 120000, WORK_OF_A_RUN = 500, CALLS_PER_STEP = 50 };
/* A trace gets so many schedules, however many others are to come. */
enum { FEWEST_SCHEDULES = 6 };
/* The calls that follow a race are to show whether they share a heap, which is soon clear. */
enum { FOLLOWED_AFTER_A_RACE = 300 };

struct search {
    struct exploration *exploration;
    const struct run *followed;
    struct trace serial;
    /* Those of each interleave's last thread come last, since stopping it alone would do nothing.
     */
    struct conflicts conflicts;
    size_t early_count;
    /* The position of the last interleave, if there are several; or 0. */
    uint64_t last_interleave;
    /* The schedules that may lose a block. They are slow to try, so they come after all others. */
    struct trace *losses;
    size_t loss_count, most_losses;
    /* What the last schedule showed: a thread had to wait, and a freed block did not come back. */
    bool had_wait, may_lose;
};

const char *obstacle_to_exploring(const struct target *target) {
    const char *obstacle = obstacle_to_stepping(target->subject.binding.sanitized);
    if (obstacle || can_decode())
        return obstacle;
    return LACKS_DECODER;
}

unsigned followed_steps(const struct exploration *exploration) {
    return exploration->is_deep || exploration->is_exhaustive ? FOLLOWED_STEPS_IF_DEEP
                                                              : FOLLOWED_STEPS;
}

uint64_t work_of_run(const struct run *run) {
    return WORK_OF_A_RUN + run->mailbox->steps.count + run->counts.calls / CALLS_PER_STEP;
}

static uint64_t work_of_a_part(const struct exploration *exploration) {
    return WORK_OF_A_PART * (uint64_t)exploration->target->choices->effort;
}

bool has_work_left(const struct exploration *exploration) {
    return exploration->work < work_of_a_part(exploration);
}

struct run *run_followed(const struct exploration *exploration, struct run_spec spec) {
    spec.build = exploration->target;
    spec.request.schedule.followed_steps = followed_steps(exploration);
    spec.request.schedule.follows_first_calls = exploration->skips_repeats;
    spec.limits = (struct run_limits){spec.limits.call_timeout, .deadline = latest_end(spec.build),
                                      .settles_doubts = true};
    return run_worker(&spec);
}

/* The threads with a call that did not fit in the log, as a set. */
static uint64_t threads_with_long_calls(const struct step_log *log) {
    uint64_t threads = log->count > COUNT(log->steps) ? UINT64_MAX : 0;
    FOR_ITEMS (step, log->steps, MIN(log->count, COUNT(log->steps)))
        if (step->kind == STEP_LOST && step->numbers[0])
            threads |= BIT(step->thread % THREAD_NUMBERS);
    return threads;
}

/* How often the call of `place` has got to that instruction, by the conflict at `index`. */
static uint32_t arrivals_until(const struct conflicts *conflicts, size_t index,
                               const struct conflict *place) {
    uint32_t arrivals = 0;
    if (conflicts->items[index].position != place->position)
        return 0;
    FOR_ITEMS (other, conflicts->items, index + 1)
        if (other->position == place->position && other->offset == place->offset)
            arrivals = other->arrival;
    return arrivals;
}

static void add_preemption(struct trace *trace, uint64_t position, uint32_t offset,
                           uint32_t times) {
    trace_splice(trace, position, 0,
                 &(struct op){OP_PREEMPT, .arg = {offset, times > 1 ? times : 0}}, 1);
}

/* A preempt statement counts its arrivals from the previous stop of the same call. */
static struct trace with_preemptions(const struct search *search, const size_t *chosen,
                                     size_t count) {
    struct trace trace = trace_copy(search->serial.ops, search->serial.count);
    for (size_t i = count; i-- > 0;) {
        const struct conflict *place = &search->conflicts.items[chosen[i]];
        uint32_t times = place->arrival;
        if (i > 0)
            times -= arrivals_until(&search->conflicts, chosen[i - 1], place);
        uint64_t position = place->position;
        FOR_ITEMS (added, chosen + i + 1, count - i - 1)
            position += search->conflicts.items[*added].position < place->position;
        add_preemption(&trace, position, place->offset, times);
    }
    return trace;
}

static bool has_new_finding(const struct search *search, const struct run *run) {
    FOR_ITEMS (finding, run->findings, run->finding_count) {
        bool matters = (finding->verdict == VERDICT_FAIL || is_leak(finding)) &&
                       !search->exploration->is_known[rule_of(finding)];
        bool is_new = finding->seen.schedule.count && (finding->seen.violation.fatal || matters);
        FOR_ITEMS (known, search->followed->findings, search->followed->finding_count)
            is_new &= !same_symptom(finding, known);
        if (is_new)
            return true;
    }
    return false;
}

static bool was_cut_short(const struct run *run) {
    return run->evidence->cut_short || run->ending == ENDED_STOPPED ||
           run->ending == ENDED_UNSCHEDULED;
}

/* How a schedule is run. Breakpoints are fast, and only stepping shows what a replay would. */
enum pace { SEARCHING, BY_BREAKPOINTS_IN_FULL, STEP_BY_STEP };

static struct run *run_schedule(const struct search *search, const struct trace *trace,
                                enum pace pace, uint64_t first_followed) {
    struct target *target = search->exploration->target;
    /* The rounds that look for a lost block keep all their blocks, which slows down an allocator
     * that walks over them. So there is a CPU limit. */
    struct run *run = run_worker(&(struct run_spec){
        target, trace,
        .request = {.schedule = {first_followed ? FOLLOWED_AFTER_A_RACE : 0,
                                 (uint32_t)first_followed, .knows_offsets = pace != STEP_BY_STEP},
                    .replay.shortens_leak_search = pace != BY_BREAKPOINTS_IN_FULL},
        .breakpoints =
            pace == SEARCHING && target->choices->coverage ? ON_UNREACHED_CODE : NO_BREAKPOINTS,
        .limits = {pace == SEARCHING ? SEARCH_TIMEOUT : 0,
                   target->choices->part_seconds * target->choices->effort,
                   .deadline = latest_end(target), .settles_doubts = true}});
    if (was_cut_short(run)) {
        search->exploration->is_cut_short = true;
        search->exploration->has_unconfirmed |= pace != SEARCHING && !interrupted;
    }
    return run;
}

/* Whether a block stays lost through all the rounds, which would take minutes to step through. */
static bool stays_lost(const struct search *search, const struct trace *trace) {
    struct run *run = run_schedule(search, trace, BY_BREAKPOINTS_IN_FULL, 0);
    bool is_lost = has_new_finding(search, run);
    run_free(run);
    return is_lost;
}

/* Only an ordinary replay counts, as a breakpoint or a short time-out may be all that was wrong. */
static struct run *confirm(const struct search *search, const struct trace *trace) {
    if (trace_has(trace, MEASURES) && !stays_lost(search, trace))
        return NULL;
    for (int runs = 0; runs < CONFIRMING_RUNS && !search->exploration->has_unconfirmed; runs++) {
        struct run *run = run_schedule(search, trace, STEP_BY_STEP, 0);
        if (has_new_finding(search, run))
            return run;
        run_free(run);
    }
    return NULL;
}

static struct run *try_trace(struct search *search, const struct trace *trace,
                             uint64_t first_followed);

static bool conflicts_anyway(const struct search *search, const struct conflict *conflict) {
    FOR_ITEMS (serial, search->conflicts.items, search->conflicts.count)
        if (serial->interleave == search->last_interleave && serial->offset == conflict->offset)
            return true;
    return false;
}

/* A race may leave two threads with one heap, in which each works well by itself. They then write
 * the same word in the last interleave, as they do not with no preemption, and that gets a second
 * one. */
static struct run *try_unordered_writes(struct search *search, const struct trace *trace,
                                        const struct run *run) {
    enum { MOST_WRITES = 3 };
    struct conflicts later = conflicts_in(&run->mailbox->steps, trace,
                                          search->exploration->target->subject.binding.size_max);
    struct run *found = NULL;
    unsigned tries = 0;
    FOR_ITEMS (write, later.items, later.count) {
        if (found || !write->is_plain_write || write->is_of_last_thread ||
            conflicts_anyway(search, write) || ++tries > MOST_WRITES)
            continue;
        struct trace twice = trace_copy(trace->ops, trace->count);
        add_preemption(&twice, write->position, write->offset, write->arrival);
        found = try_trace(search, &twice, 0);
        trace_free(&twice);
    }
    free(later.items);
    return found;
}

static struct run *try_trace(struct search *search, const struct trace *trace,
                             uint64_t first_followed) {
    struct run *run = run_schedule(search, trace, SEARCHING, first_followed);
    counts_add(&search->exploration->counts, &run->counts);
    search->exploration->work += work_of_run(run);
    struct run *found = has_new_finding(search, run) ? confirm(search, trace)
                        : first_followed             ? try_unordered_writes(search, trace, run)
                                                     : NULL;
    search->had_wait = run->evidence->schedule.has_wait;
    search->may_lose = run->evidence->missing_blocks > search->followed->evidence->missing_blocks;
    run_free(run);
    return found;
}

static struct run *try_schedule(struct search *search, const size_t *chosen, size_t count) {
    struct trace trace = with_preemptions(search, chosen, count);
    /* The last interleave has moved if the stop lies before it. */
    bool has_sequel = count == 1 && search->last_interleave &&
                      !op_is(trace.ops[search->last_interleave].kind, SCHEDULES);
    struct run *found = try_trace(search, &trace, has_sequel ? search->last_interleave + count : 0);
    if ((search->may_lose || search->exploration->repeats_every_schedule) &&
        search->loss_count < search->most_losses)
        APPEND(search->losses, search->loss_count, trace);
    else
        trace_free(&trace);
    return found;
}

static bool goes_on(const struct search *search) {
    struct exploration *exploration = search->exploration;
    exploration->is_cut_short |= exploration->deadline > 0 && now() > exploration->deadline;
    return !interrupted && !exploration->is_cut_short &&
           (!exploration->is_wanted || exploration->is_wanted(exploration->context));
}

static void put_last_threads_last(struct search *search) {
    struct conflicts *conflicts = &search->conflicts;
    struct conflict *sorted = NULL;
    size_t count = 0;
    FOR_EACH (is_last, false, true) {
        search->early_count = count;
        FOR_ITEMS (conflict, conflicts->items, conflicts->count)
            if (conflict->is_of_last_thread == is_last)
                APPEND(sorted, count, *conflict);
    }
    free(conflicts->items);
    conflicts->items = sorted;
}

static uint64_t last_of_several_interleaves(const struct trace *trace) {
    uint64_t last = 0, count = 0;
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_is(op->kind, SCHEDULES) && count++)
            last = (uint64_t)(op - trace->ops);
    return last;
}

static size_t within_bound(const struct search *search, size_t schedules, size_t bound) {
    return search->exploration->is_exhaustive ? schedules : MIN(schedules, bound);
}

/* The schedules that this trace may have, if the traces that are still to come get as many. */
static size_t share_of_schedules(const struct search *search) {
    const struct exploration *exploration = search->exploration;
    size_t most = within_bound(search, search->early_count,
                               exploration->is_deep ? SINGLE_IF_DEEP : SINGLE_PREEMPTIONS);
    if (!exploration->skips_repeats)
        return most;
    uint64_t left =
        work_of_a_part(exploration) - MIN(exploration->work, work_of_a_part(exploration));
    return MIN(most,
               MAX(left / (1 + exploration->traces_to_come) / WORK_OF_A_RUN, FEWEST_SCHEDULES));
}

/* Tries one preemption before each conflict, as far as the trace's share goes. */
static struct run *try_single_preemptions(struct search *search) {
    struct stop_choice choice = {&search->exploration->stops, search->conflicts.items,
                                 search->early_count, search->exploration->is_exhaustive};
    start_choosing(&choice);
    struct run *found = NULL;
    for (size_t left = share_of_schedules(search), i;
         left && !found && (i = next_stop(&choice)) < choice.count && goes_on(search); left--) {
        found = try_schedule(search, &i, 1);
        note_stop(&choice, i, search->had_wait);
    }
    free(choice.is_settled);
    return found;
}

/* The first thread stops between a test and a set, and the last at each of its first conflicts. */
static struct run *try_tests_and_sets(struct search *search) {
    enum { RIVAL_STOPS = 8 };
    size_t early = search->early_count, first = 0;
    while (first < early && !search->conflicts.items[first].follows_test)
        first++;
    struct run *found = NULL;
    for (size_t late = early;
         first < early && late < MIN(search->conflicts.count, early + RIVAL_STOPS) && !found &&
         goes_on(search);
         late++) {
        uint64_t key = mix(search->conflicts.items[first].key) + search->conflicts.items[late].key;
        if (has_been_tried(&search->exploration->stops, key))
            continue;
        found = try_schedule(search, (size_t[]){first, late}, 2);
        note_try(&search->exploration->stops, key, search->had_wait);
    }
    return found;
}

/* Each schedule stops one of the earlier threads and then the last. Every second schedule also
 * stops an earlier one again. There are too many to try, so the search strides through them by a
 * large prime, which spreads it out and repeats none. */
static struct run *try_multiple_preemptions(struct search *search) {
    enum { STRIDE = 1000003 };
    size_t early = search->early_count, late = search->conflicts.count - early;
    uint64_t pairs = early * late, triples = pairs * early,
             start = random_below(&search->exploration->random_state, triples + 1);
    size_t left = within_bound(search, pairs + triples, MULTIPLE_IF_DEEP);
    struct run *found = NULL;
    for (uint64_t i = 0; i < 2 * triples && left && !found && goes_on(search); i++) {
        uint64_t choice = (start + i / 2 * STRIDE) % triples;
        if (i / 2 >= pairs)
            search->exploration->preemptions_covered = 2;
        size_t first = choice % early, last = early + choice / early % late, again = choice / pairs;
        if (i % 2 ? again <= first : i / 2 >= pairs)
            continue;
        found = i % 2 ? try_schedule(search, (size_t[]){first, again, last}, 3)
                      : try_schedule(search, (size_t[]){first, last}, 2);
        left--;
    }
    return found;
}

/* What follows a `verify` looks for damage, and is left out where a race is repeated. */
static size_t length_of_a_round(const struct trace *trace) {
    size_t length = 0;
    bool has_raced = false;
    for (; length < trace->count && !(has_raced && trace->ops[length].kind == OP_VERIFY);
         length = trace_skip(trace, length))
        has_raced |= op_is(trace->ops[length].kind, SCHEDULES);
    return length;
}

static struct run *try_losses(struct search *search) {
    struct run *found = NULL;
    FOR_ITEMS (trace, search->losses, search->loss_count) {
        if (found || !goes_on(search))
            break;
        trace->count = length_of_a_round(trace);
        trace_splice(trace, 0, 0, &(struct op){.kind = OP_RECLAIM}, 1);
        if (trace_repair(trace))
            found = try_trace(search, trace, 0);
    }
    return found;
}

static bool may_be_repeated(const struct trace *whole) {
    const struct trace *trace = &(struct trace){whole->ops, length_of_a_round(whole)};
    struct shape shape;
    uint64_t bytes = 0;
    shape_start(&shape);
    FOR_ITEMS (op, trace->ops, trace->count) {
        bytes = saturating_add(bytes, saturating_mul(op_size(op), shape.scopes[shape.depth].times));
        shape_add(&shape, op);
    }
    shape_free(&shape);
    return bytes <= BYTES_OF_A_ROUND && !trace_has(trace, TOP_LEVEL | NEW_PROCESS | STARVES);
}

struct run *explore(struct exploration *exploration, const struct run *followed) {
    struct search search = {exploration, followed};
    size_t length = MIN(followed->mailbox->journal_length, followed->journal_capacity);
    if (!followed->mailbox->finished)
        return NULL;
    /* The journal ends with a reset that the worker adds, which is no part of the scenario. */
    FOR_ITEMS (op, followed->journal, length - 1) {
        if (!op_is_well_formed(op))
            break;
        trace_add(&search.serial, *op);
        search.serial.ops[search.serial.count - 1].left_out = false;
    }
    search.conflicts = conflicts_in(&followed->mailbox->steps, &search.serial,
                                    exploration->target->subject.binding.size_max);
    put_last_threads_last(&search);
    search.last_interleave = last_of_several_interleaves(&search.serial);
    exploration->work += work_of_run(followed);
    if (may_be_repeated(&search.serial) && !exploration->is_known[RULE_THREAD_REUSE])
        search.most_losses = within_bound(&search, SIZE_MAX, SUSPECTED_LOSSES);
    exploration->has_stepped |= search.conflicts.has_steps;
    uint64_t long_calls = threads_with_long_calls(&followed->mailbox->steps);
    exploration->long_calls |= long_calls;
    exploration->has_seen_whole |= search.conflicts.has_steps && !long_calls;
    struct run *found = try_single_preemptions(&search);
    if (!found)
        found = try_tests_and_sets(&search);
    if (!found)
        found = try_losses(&search);
    exploration->preemptions_covered = !exploration->is_cut_short;
    if (!found && exploration->is_deep)
        found = try_multiple_preemptions(&search);
    if (found)
        FOR_ITEMS (finding, found->findings, found->finding_count)
            exploration->is_known[rule_of(finding)] = true;
    FOR_ITEMS (trace, search.losses, search.loss_count)
        trace_free(trace);
    if (!exploration->skips_repeats)
        stop_history_clear(&exploration->stops);
    free(search.losses);
    free(search.conflicts.items);
    trace_free(&search.serial);
    return found;
}

static struct run *follow_trace(struct exploration *exploration, const struct trace *trace) {
    struct trace serial = trace_without_preemptions(trace->ops, trace->count);
    for (size_t at = serial.count; at-- > 0;)
        if (serial.ops[at].kind == OP_RECLAIM)
            trace_unwrap(&serial, at);
    struct run *followed = run_followed(exploration, (struct run_spec){.trace = &serial});
    trace_free(&serial);
    return followed;
}

static struct run *explore_calls(struct exploration *exploration, const struct trace *trace) {
    exploration->repeats_every_schedule = trace_has(trace, MEASURES);
    struct run *followed = follow_trace(exploration, trace),
               *found = explore(exploration, followed);
    exploration->is_cut_short |= was_cut_short(followed);
    exploration->has_failed_serially |= !followed->mailbox->finished && !was_cut_short(followed);
    run_free(followed);
    return found;
}

/* The first round of a loop meets an empty heap, and a race may lie on the path of the next. */
struct run *explore_trace(struct exploration *exploration, const struct trace *trace) {
    struct run *found = explore_calls(exploration, trace);
    struct trace twice = trace_copy(trace->ops, trace->count);
    for (size_t at = twice.count; at-- > 0;)
        trace_unroll_race(&twice, at);
    if (!found && !exploration->is_cut_short && !trace_equals(trace, &twice)) {
        exploration->preemptions_covered = 0;
        found = explore_calls(exploration, &twice);
    }
    trace_free(&twice);
    return found;
}

static void add_racing_code(struct finding *finding, uint32_t offset) {
    if (finding->diagnosis.racing_count < COUNT(finding->diagnosis.racing_code))
        finding->diagnosis.racing_code[finding->diagnosis.racing_count++] = offset;
}

void find_racing_code(struct target *target, struct finding *finding) {
    if (!finding->seen.schedule.count || finding->diagnosis.racing_count || interrupted)
        return;
    struct run *followed =
        follow_trace(&(struct exploration){target, .is_deep = true}, &finding->seen.trace);
    struct conflicts conflicts =
        conflicts_in(&followed->mailbox->steps,
                     &(struct trace){followed->journal, .count = followed->journal_capacity},
                     finding->seen.binding->size_max);
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        if (op->kind == OP_PREEMPT)
            add_racing_code(finding, (uint32_t)op->arg[0]);
    FOR_ITEMS (conflict, conflicts.items, conflicts.count)
        if (!conflict->guard && !conflict->is_atomic)
            add_racing_code(finding, conflict->offset);
    free(conflicts.items);
    run_free(followed);
}
