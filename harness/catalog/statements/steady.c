/* steady: runs a body that frees what it allocates, and judges whether memory use levels off.
 *
 * A quarantine grows just as a leak does until it is full. So the body runs until 1 GiB has been
 * freed, and passes as soon as the second half of the run so far shows no growth, which for most
 * allocators is at once. Growth that is fast enough to be a quarantine's is then followed for as
 * long as the worker can afford.
 *
 * The kernel's count of mapped pages is exact, and so are the accounts of an upstream. And once the
 * blocks come at addresses that were served before, no quarantine is filling. A loop in which that
 * holds needs no long run: with a quota it passes as soon as nothing at all grows, and with or
 * without one it fails if its mappings go on growing.
 *
 * On a slow allocator the usual time runs out first. The run then hurries: it ends after 1 MiB
 * if memory use is level, and otherwise goes on in overtime, to the same verdict as on a fast one.
 */
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/executor/gauge.h"
#include "worker/model/occupancy.h"
#include "worker/model/served.h"

/* From this much growth on, blocks are filled only at their start, to make the memory last. */
#define FAST_GROWTH (128 * MIB)
enum { LIGHT_FILL = 64 };
/* The model can keep track of small blocks in 32 GiB of address space, with a byte for every 64.
 * The work is enough to fill the worker's memory with the smallest blocks. */
#define LARGEST_QUARANTINE (24 * GIB)
#define LARGEST_OCCUPANCY (LARGEST_QUARANTINE / 64)
enum { QUARANTINE_WORK = 40000000 };
/* A quarantine of large blocks may count them, whatever their size, as they take only addresses.
 * This leaves room for some two thousand, between guards that are as large as they are. */
enum { BLOCKS_IN_QUARANTINE = 4096 };
/* An allocator that walks over all its blocks gets slower as it leaks, and would take minutes to
 * reach those bounds. It counts as leaking once it is this many times slower, has grown this much,
 * and has been followed for this much processor time. */
enum { SLOWDOWN = 4 };
#define SLOW_QUARANTINE (2 * GIB)
#define SLOW_SECONDS 0.5
/* A block's size counts as within these, so that the rounds are neither too many nor too few. */
enum { LEAST_BLOCK = 64, MOST_BLOCK = 256 << 10 };
/* A run that hurries still frees this much, in at least so many rounds. A leak of one byte in 16
 * then shows. */
#define LEAST_BYTES MIB
enum { LEAST_ROUNDS = 16 };

static const char time_ran_out[] = "time ran out", still_growing[] = "memory use was still growing";

static void look_at_clock(struct gauge *gauge) {
    gauge->is_late |= executor.leak_seconds > 0 && processor_seconds_of(0) > gauge->cpu_limit;
}

/* Each of these returns NULL, or why the run cannot be judged. */
static const char *end_in_a_hurry(const struct gauge *gauge) {
    struct evidence *evidence = model.evidence;
    bool is_late = gauge->is_late || evidence->must_hurry;
    if (!is_late && totals.work <= gauge->last_work)
        return NULL;
    evidence->is_in_overtime = evidence->is_growing;
    bool has_run_minimum = gauge->rounds >= LEAST_ROUNDS &&
                           gauge->rounds >= gauge->rounds_per_window / (WINDOW_BYTES / LEAST_BYTES);
    if (evidence->is_growing ? !evidence->overtime_is_up : !has_run_minimum)
        return NULL;
    evidence->cut_short |= is_late;
    if (evidence->is_growing)
        return still_growing;
    return is_late ? time_ran_out : "its budget of work was spent, with memory use level so far";
}

static const char *run_round(const struct op *op, const struct gauge *gauge) {
    uint64_t threads_started = totals.threads_started;
    run_body(op);
    if (backend.binding->sanitized && totals.threads_started > threads_started)
        return "the sanitizers keep memory for each thread that has ended; check a plain build";
    if (blocks.count > gauge->live)
        return "the set of live blocks did not stay steady";
    if (totals.uncertain)
        return "it is not known whether a resize to no bytes frees its block";
    return out_of_time() ? time_ran_out : end_in_a_hurry(gauge);
}

static uint64_t rounds_per_sample(const struct gauge *gauge) {
    return MAX(gauge->rounds_per_window / SAMPLES_PER_WINDOW, 1);
}

/* Whether growth has gone on for as long as the worker can follow it. */
static bool is_at_a_bound(const struct gauge *gauge, uint64_t round, const uint64_t growth[2]) {
    return growth[RESIDENT] + occupancy_bytes() > executor.leak_bytes ||
           occupancy_bytes() > LARGEST_OCCUPANCY || growth[MAPPED] > gauge->largest_quarantine ||
           round / gauge->rounds_per_window > LARGEST_QUARANTINE / WINDOW_BYTES;
}

struct pace {
    double start, early_seconds_per_round;
};

/* Compares the rounds since the growth was first followed with the earliest of them. */
static bool has_slowed_down(struct pace *pace, const struct gauge *gauge, uint64_t round) {
    double seconds = processor_seconds_of(0) - pace->start,
           per_round = seconds / (double)(round - gauge->rounds);
    if (round <= 2 * gauge->rounds)
        pace->early_seconds_per_round = per_round;
    return seconds > SLOW_SECONDS && per_round > SLOWDOWN * pace->early_seconds_per_round;
}

static bool read_if_due(struct gauge *gauge, uint64_t round, uint64_t figures[2]) {
    if (round % rounds_per_sample(gauge))
        return false;
    look_at_clock(gauge);
    gauge_read(gauge, figures);
    return true;
}

/* Follows fast growth until a quarter as many rounds again have added nothing, and then leaves 0 in
 * `growth`. A leak instead reaches a bound, and `growth` says how far each figure got. */
static const char *outlast_quarantine(const struct op *op, struct gauge *gauge,
                                      uint64_t growth[2]) {
    struct totals at_last_rise = totals;
    struct pace pace = {processor_seconds_of(0)};
    uint64_t last_work = totals.work + QUARANTINE_WORK, last_rise = gauge->rounds, figures[2];
    model.evidence->is_growing = true;
    for (uint64_t round = gauge->rounds + 1;; round++) {
        const char *obstacle = run_round(op, gauge);
        if (obstacle)
            return obstacle;
        if (!read_if_due(gauge, round, figures))
            continue;
        for (int measure = 0; measure < 2; measure++)
            if (figures[measure] > gauge->peaks[measure][0] + growth[measure] + NOISE) {
                growth[measure] = figures[measure] - gauge->peaks[measure][0];
                last_rise = round;
                at_last_rise = totals;
            }
        if ((has_slowed_down(&pace, gauge, round) && growth[MAPPED] > SLOW_QUARANTINE) ||
            is_at_a_bound(gauge, round, growth) || totals.work > last_work)
            return NULL;
        if (round <= last_rise + last_rise / 4)
            continue;
        /* A heap that stopped growing only because it ran out of memory, and now refuses
         * requests, still leaks. */
        if (totals.refused - at_last_rise.refused < totals.served - at_last_rise.served)
            growth[RESIDENT] = growth[MAPPED] = 0;
        return NULL;
    }
}

/* A heap that fragments grows ever more slowly, where a leak keeps its pace. So slow growth is
 * followed for as many rounds again, or for longer if it is slight. It stays in `growth` only if it
 * keeps three quarters of the pace that it had in the second half of the windows. */
static const char *outlast_fragmentation(const struct op *op, struct gauge *gauge, int measure,
                                         uint64_t growth[2]) {
    const uint64_t *peaks = gauge->peaks[measure];
    uint64_t late = MAX(peaks[WINDOWS] - peaks[WINDOWS / 2], 1), figures[2];
    uint64_t times = MIN(MAX(2 * LEAST_LEAK / late, 1), 16);
    for (uint64_t round = 1; round <= times * gauge->rounds; round++) {
        const char *obstacle = run_round(op, gauge);
        if (obstacle)
            return obstacle;
        if (!read_if_due(gauge, round, figures))
            continue;
        growth[measure] = MAX(figures[measure], peaks[WINDOWS]) - peaks[0];
        if (figures[measure] > peaks[WINDOWS] + times * (late + late / 2))
            return NULL;
    }
    growth[RESIDENT] = growth[MAPPED] = 0;
    return NULL;
}

static void report_undecided(const struct gauge *gauge, uint64_t growth) {
    struct violation *entry =
        violate(REMARK, gauge->rule, "",
                "with a steady set of live blocks, memory use grew by %" PRIu64
                " KiB and had not levelled off when time ran out",
                growth / KIB);
    entry->leak.is_undecided = true;
}

/* `obstacle` is NULL, or `still_growing` if the time ended before the windows did. */
static const char *judge_growth(const struct op *op, struct gauge *gauge, int measure,
                                unsigned window, const char *obstacle) {
    const uint64_t *peaks = gauge->peaks[measure];
    uint64_t so_far = peaks[window] - peaks[0], growth[2] = {0};
    for (int each = 0; each < 2; each++)
        growth[each] = gauge->peaks[each][window] - gauge->peaks[each][0];
    if (!obstacle && so_far >= FAST_GROWTH && !executor.shortens_leak_search &&
        !loses_mappings(gauge)) {
        self.most_filled = LIGHT_FILL;
        obstacle = outlast_quarantine(op, gauge, growth);
        self.most_filled = 0;
    } else if (!obstacle && window == WINDOWS && !executor.shortens_leak_search &&
               !loses_mappings(gauge)) {
        obstacle = outlast_fragmentation(op, gauge, measure, growth);
    }
    mark_position(op);
    if (obstacle == still_growing && executor.confirms_leak)
        obstacle = NULL;
    if (obstacle == still_growing)
        report_undecided(gauge, MAX(growth[RESIDENT], growth[MAPPED]));
    if (obstacle)
        return obstacle;
    exercise(gauge->rule);
    int shown = growth[MAPPED] > 2 * growth[RESIDENT] ? MAPPED : RESIDENT;
    struct violation *entry =
        !growth[measure]
            ? NULL
            : report_violation(gauge->rule,
                               "with a steady set of live blocks, %s grew by %" PRIu64
                               " MiB and was still growing",
                               shown == RESIDENT ? "resident memory" : "the address space",
                               growth[shown] / MIB);
    /* A reproducer fills its blocks, so it runs only as far as this did while it filled them. */
    if (entry)
        entry->leak = (struct leak){
            gauge->rounds, window == WINDOWS ? peaks[window] - peaks[window / 2] : so_far / 2,
            measure == RESIDENT,
            measure == MAPPED || (window == WINDOWS && grows_steadily(gauge, MAPPED))};
    return NULL;
}

static const char *judge_run(const struct op *op, struct gauge *gauge, bool first_round_served) {
    for (unsigned window = 1; window <= WINDOWS; window++) {
        struct totals before = totals;
        for (uint64_t round = 1; round <= gauge->rounds_per_window; round++) {
            const char *obstacle = run_round(op, gauge);
            if (obstacle && obstacle != still_growing)
                return obstacle;
            bool is_due = is_power_of_two(++gauge->rounds) ||
                          round % rounds_per_sample(gauge) == 0 ||
                          round == gauge->rounds_per_window;
            if (!obstacle && !is_due)
                continue;
            gauge_sample(gauge, window);
            gauge_note_growth(gauge, window);
            look_at_clock(gauge);
            mark_position(op);
            uint64_t in_memory = gauge->peaks[RESIDENT][window] - gauge->peaks[RESIDENT][0];
            if (obstacle || in_memory > FAST_GROWTH)
                return judge_growth(op, gauge, in_memory > NOISE ? RESIDENT : MAPPED, window,
                                    obstacle);
            if (loses_mappings(gauge))
                return judge_growth(op, gauge, MAPPED, window, NULL);
            if (is_level_within_quota(gauge, op->arg[0]) && totals.refused == gauge->refused &&
                first_round_served) {
                exercise(gauge->rule);
                return NULL;
            }
        }
        /* A heap of fixed size cannot grow. It shows a leak by running dry. */
        if (totals.refused - before.refused > totals.served - before.served) {
            if (!first_round_served)
                return "it refused the requests of the run";
            struct violation *entry =
                report_violation(gauge->rule, "with a steady set of live blocks, it came to refuse "
                                              "requests that it served at first");
            if (entry)
                entry->leak.rounds = gauge->rounds;
            return NULL;
        }
        if (has_levelled(gauge, window))
            break;
    }
    for (int measure = 0; measure < 2; measure++)
        if (gauge->peaks[measure][WINDOWS] && grows_steadily(gauge, measure))
            return judge_growth(op, gauge, measure, WINDOWS, NULL);
    exercise(gauge->rule);
    return NULL;
}

static bool has_last_round(const struct trace *body) {
    FOR_ITEMS (op, body->ops, body->count)
        if (op->kind == OP_DESTRUCTOR && op->arg[1] == DESTRUCTOR_ROUNDS)
            return true;
    return false;
}

static uint64_t largest_quarantine_for(const struct trace *body) {
    uint64_t bytes = LARGEST_QUARANTINE;
    FOR_ITEMS (op, body->ops, body->count)
        bytes = MAX(bytes, saturating_mul(BLOCKS_IN_QUARANTINE, op_span(op)));
    return bytes;
}

static void judge_steady(const struct op *op) {
    struct trace body = {(struct op *)op, (size_t)(op_skip(op) - op)};
    bool threaded = trace_has(&body, OFF_MAIN) && backend.threads;
    struct gauge gauge = {threaded ? RULE_THREAD_REUSE : RULE_REUSE, .rounds = 1};
    struct totals before = totals;
    totals.uncertain = false;
    totals.smallest_released = MOST_BLOCK;
    const struct op *call = op_least_usual_call(op);
    self.measured = call ? call->kind : OP_MALLOC;
    run_body(op);
    gauge_sample(&gauge, 0);
    /* Every block counts as the smallest, in case only small ones are quarantined. */
    uint64_t bytes_per_round =
        (totals.released - before.released) * MAX(totals.smallest_released, LEAST_BLOCK);
    if (!bytes_per_round || !rule_applies(gauge.rule) || shortage_here() || is_under(OP_MLOCK) ||
        calls_count(&model.reported[gauge.rule]))
        return;
    if (has_last_round(&body)) {
        pass_over(gauge.rule,
                  "no key destructor can follow a call in their last round, to clean up after it");
        return;
    }
    gauge.rounds_per_window = MAX(WINDOW_BYTES / bytes_per_round, 1);
    gauge.largest_quarantine = largest_quarantine_for(&body);
    gauge.live = blocks.count;
    gauge.refused = totals.refused;
    gauge.last_work = totals.work + executor.leak_work;
    gauge_note_growth(&gauge, 0);
    gauge.cpu_limit = processor_seconds_of(0) + executor.leak_seconds;
    const char *obstacle = gauge.peaks[MAPPED][0]
                               ? judge_run(op, &gauge, totals.refused == before.refused)
                               : "this machine does not tell how much memory a process uses";
    model.evidence->is_growing = model.evidence->is_in_overtime = false;
    if (obstacle)
        pass_over(gauge.rule, obstacle);
}

static void run_steady(const struct op *op) {
    note_served_addresses(true);
    judge_steady(op);
    note_served_addresses(false);
}

/* Writes a steady statement that is not itself at fault. Its rounds are still needed, since the
 * fault may come in any of them, or once memory use has levelled off. */
static void write_unjudged_rounds(struct writer *writer, const struct op *op) {
    const struct op *end = op_skip(op), *culprit = culprit_of(writer);
    uint64_t bytes = 0;
    for (const struct op *each = op; each < end; each++)
        bytes += op_allocates(each->kind) ? MIN(MAX(op_size(each), LEAST_BLOCK), MOST_BLOCK) : 0;
    bool has_culprit = culprit && culprit >= op && culprit < end;
    uint64_t rounds = has_culprit ? MIB : bytes ? FEWEST_WINDOWS * WINDOW_BYTES / bytes : 1;
    if (op->arg[0] && !has_culprit)
        rounds = MIN(rounds, op->arg[0]);
    write_line(writer, "for (long round = 0; round < %" PRIu64 "%s; round++) {", MAX(rounds, 1),
               writer->has_ledger ? " && is_steady(round)" : "");
    write_body(writer, op);
    write_line(writer, "}");
}

static void write_steady(struct writer *writer, const struct op *op) {
    struct leak leak = writer->violation->leak;
    const struct op *culprit = culprit_of(writer);
    if (!culprit || op != culprit || !leak.rounds) {
        /* The worker runs the body just once where no rule asks for reuse. */
        if (!contract_has(&writer->subject->contract, RULE_REUSE) && writer->has_heaps)
            write_body(writer, op);
        else
            write_unjudged_rounds(writer, op);
        return;
    }
    /* Whether a leaked page was ever touched may depend on where the process's mappings fall. */
    const char *figure = !leak.late_growth                         ? "refusals"
                         : leak.in_memory && leak.in_address_space ? "peak_pages(1, 1)"
                         : leak.in_address_space                   ? "peak_pages(1, 0)"
                                                                   : "peak_pages(0, 1)";
    write_line(writer, "long earlier = 0;");
    write_line(writer, "for (long round = 0; round < %" PRIu64 "; round++) {", leak.rounds);
    write_line(writer, "if (round == %" PRIu64 ") earlier = %s;",
               leak.late_growth ? leak.rounds / 2 : 1, figure);
    write_body(writer, op);
    /* It goes by the peaks, as the worker does. The odd stride meets every phase of a cycle. */
    uint64_t stride = leak.rounds / (WINDOWS * (uint64_t)SAMPLES_PER_WINDOW) | 1;
    if (leak.late_growth && stride > 1)
        write_line(writer, "if (round %% %" PRIu64 " == 0) %s;", stride, figure);
    else if (leak.late_growth)
        write_line(writer, "%s;", figure);
    write_line(writer, "}");
    /* The program asks for much less growth than the worker saw, because how fast a heap leaks
     * may depend on where the process's mappings fall. */
    if (leak.late_growth)
        write_line(writer, "EXPECT(%s < earlier + %" PRIu64 ");", figure,
                   MAX(MIN(leak.late_growth / 2, 4 * MIB) / (uint64_t)getpagesize(), 1));
    else
        write_line(writer, "EXPECT(earlier || !refusals);");
}

DEFINE_STATEMENT(STEADY, "steady", .arg = {ARG_QUOTA},
                 .traits = HAS_BODY | TOP_LEVEL | UNCERTAIN_FREES | MEASURES, .run = run_steady,
                 .write = write_steady, .work = 300 * SYSTEM_CALL_WORK, .rounds = 2000);
