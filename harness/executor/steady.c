/* Judges whether memory use levels off while a body that frees what it allocates runs on.
 *
 * A quarantine grows just as a leak does until it is full. So the body runs until 1 GiB has been
 * freed or 512 MiB is held, and fails only if it is still growing then. It passes as soon as the
 * second half of the run so far shows no growth, which for most allocators is at once. */
#include <inttypes.h>

#include "executor/parts.h"
#include "machine/machine.h"
#include "model/occupancy.h"

enum { WINDOWS = 64, SAMPLES_PER_WINDOW = 64, RESIDENT = 0, MAPPED = 1 };
#define WINDOW_BYTES (GIB / WINDOWS)
#define NOISE (32 * KIB)
#define MOST_RESIDENT (512 * MIB)
#define MOST_SECONDS 30

struct run {
    enum rule_id rule;
    uint64_t rounds;
    /* The highest figures up to the end of each window. Window 0 is the first round. */
    uint64_t peaks[2][WINDOWS + 1];
};

static void sample(struct run *run, unsigned window) {
    struct footprint footprint = footprint_of(0);
    uint64_t figures[2] = {footprint.resident - MIN(footprint.resident, occupancy_bytes()),
                           footprint.mapped};
    for (int measure = 0; measure < 2; measure++) {
        uint64_t *peaks = run->peaks[measure],
                 before = MAX(peaks[window], window ? peaks[window - 1] : 0);
        peaks[window] = MAX(before, figures[measure]);
    }
}

static bool has_levelled(const struct run *run, unsigned window) {
    for (int measure = 0; measure < 2; measure++)
        if (run->peaks[measure][window] - run->peaks[measure][window / 2] > NOISE)
            return false;
    /* A fuzzer's heap has free memory from earlier inputs, which a leak has to use up first. */
    return window >= (model.request->mode == MODE_FUZZ ? 24 : 2);
}

/* Growth by at least 1 MiB over the second half, spread over all its quarters. */
static bool grows_steadily(const uint64_t *peaks) {
    uint64_t growth = peaks[WINDOWS] - peaks[WINDOWS / 2];
    for (unsigned end = WINDOWS; end > WINDOWS / 2; end -= WINDOWS / 8)
        if (peaks[end] - peaks[end - WINDOWS / 8] < growth / 16)
            return false;
    return growth >= MIB;
}

static void report_growth(struct strand *strand, const struct run *run, int measure,
                          unsigned window) {
    uint64_t growth = run->peaks[measure][window] - run->peaks[measure][0];
    struct violation *entry = report_violation(
        strand, run->rule,
        "with a steady set of live blocks, %s grew by %" PRIu64 " MiB and was still growing",
        measure == RESIDENT ? "resident memory" : "the address space", growth / MIB);
    if (!entry)
        return;
    const uint64_t *peaks = run->peaks[measure];
    entry->steady.rounds = run->rounds;
    entry->steady.late_growth = window == WINDOWS ? peaks[window] - peaks[window / 2] : growth / 2;
    entry->steady.in_address_space = measure == MAPPED;
}

static void judge_run(struct strand *strand, const struct op *op, struct run *run,
                      uint64_t bytes_per_round, bool first_round_served) {
    uint64_t live = blocks.count, rounds_per_window = MAX(WINDOW_BYTES / bytes_per_round, 1);
    double deadline = processor_seconds() + (model.request->mode == MODE_FUZZ ? 1 : MOST_SECONDS);
    for (unsigned window = 1; window <= WINDOWS; window++) {
        struct totals before = totals;
        for (uint64_t round = 1; round <= rounds_per_window; round++, run->rounds++) {
            run_body(strand, op + 1);
            if (blocks.count > live || totals.uncertain || executor.stopping)
                return;
            if (round % MAX(rounds_per_window / SAMPLES_PER_WINDOW, 1) && round < rounds_per_window)
                continue;
            sample(run, window);
            mark_position(strand, op);
            if (run->peaks[RESIDENT][window] - run->peaks[RESIDENT][0] > MOST_RESIDENT) {
                report_growth(strand, run, RESIDENT, window);
                return;
            }
            if (processor_seconds() > deadline)
                return;
        }
        /* A heap of fixed size cannot grow: it shows a leak by running dry. */
        if (totals.refused - before.refused > totals.served - before.served) {
            struct violation *entry =
                first_round_served
                    ? report_violation(strand, run->rule,
                                       "with a steady set of live blocks, it came to "
                                       "refuse requests that it served at first")
                    : NULL;
            if (entry)
                entry->steady.rounds = run->rounds;
            return;
        }
        if (has_levelled(run, window))
            break;
    }
    exercise(run->rule);
    for (int measure = 0; measure < 2; measure++)
        if (run->peaks[measure][WINDOWS] && grows_steadily(run->peaks[measure]))
            report_growth(strand, run, measure, WINDOWS);
}

const struct op *run_steady(struct strand *strand, const struct op *op) {
    const struct op *end = op_skip(op);
    struct run run = {.rule = RULE_REUSE, .rounds = 1};
    for (const struct op *inner = op; inner < end; inner++)
        if (inner->kind == OP_THREAD || inner->kind == OP_DESTRUCTOR)
            run.rule = backend.threads ? RULE_THREAD_REUSE : RULE_REUSE;
    struct totals before = totals;
    totals.uncertain = false;
    totals.smallest_released = 256 * KIB;
    run_body(strand, op + 1);
    sample(&run, 0);
    /* Every block counts as the smallest, in case only small ones are quarantined. */
    uint64_t bytes_per_round =
        (totals.released - before.released) * MAX(totals.smallest_released, 64);
    if (bytes_per_round && in_force(run.rule) && !is_starved(strand) && !is_reported(run.rule))
        judge_run(strand, op, &run, bytes_per_round, totals.refused == before.refused);
    return end;
}
