/* Searches the schedules of a trace's interleave for one that breaks a rule. The trace first
 * runs with no preemption, and the worker logs each instruction of the interleave. The command
 * decodes the log into reads and writes. It then puts a preempt statement before each conflict,
 * and runs each such trace in a fresh worker. */
#pragma once

#include "command/process/run.h"
#include "command/races/stops.h"

struct exploration {
    struct target *target;
    /* Goes on to two and three preemptions, which it draws at random. */
    bool is_deep;
    /* Puts no bound on the number of schedules, so only the deadline ends it early. */
    bool is_exhaustive;
    /* Tries each schedule under `reclaim` too, and not only those that seem to lose a block. */
    bool repeats_every_schedule;
    /* Its traces share a budget, and it leaves out a stop that an earlier one has had against the
     * same code. Its `stops` then have to be cleared in the end. */
    bool skips_repeats;
    unsigned traces_to_come;
    uint64_t random_state;
    /* On the clock of now(); 0 for never. */
    double deadline;
    /* Unless it is NULL, the search ends when this returns false. */
    bool (*is_wanted)(void *context);
    void *context;

    /* The rules whose wrong results and leaks need no second report. The search adds to them. */
    bool is_known[RULE_COUNT];

    /* Running totals. */
    struct counts counts;
    struct stop_history stops;
    /* In steps. */
    uint64_t work;
    bool has_stepped, is_cut_short;
    /* A schedule seemed to break a rule, and time ran out before a replay could tell. */
    bool has_unconfirmed;
    /* The calls of a trace failed before their end with no preemption, so it got no schedule. */
    bool has_failed_serially;
    /* The threads, as a set, with a call that was longer than is followed; and whether some trace
     * had no such call. */
    uint64_t long_calls;
    bool has_seen_whole;
    /* If it was cut short: it had tried the last trace's schedules with so many preemptions. */
    unsigned preemptions_covered;
};

/* What a run has cost, in steps. */
uint64_t work_of_run(const struct run *run);
/* Whether a further scenario of a check is within its budget. */
bool has_work_left(const struct exploration *exploration);
/* How many instructions of a call it looks at. */
unsigned followed_steps(const struct exploration *exploration);
/* Why no schedule can be explored on this build, or NULL. */
const char *obstacle_to_exploring(const struct target *target);
/* Runs the trace or the check of `spec`, and has the worker log the calls in its interleave. */
struct run *run_followed(const struct exploration *exploration, struct run_spec spec);
/* `followed` is such a run, which had no preemption. Returns a run that has a finding which that
 * one lacks, or NULL. */
struct run *explore(struct exploration *exploration, const struct run *followed);
/* The same for the calls of a trace, whatever preemptions it has itself. */
struct run *explore_trace(struct exploration *exploration, const struct trace *trace);
/* Fills in the racing code of a finding that has a schedule, once. */
void find_racing_code(struct target *target, struct finding *finding);
