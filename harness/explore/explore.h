/* Searches the schedules of a trace's interleave for one that breaks a rule. */
#pragma once

#include "runner/run.h"

struct exploration {
    struct target *target;
    /* Each conflict gets a schedule with one preemption, up to the first number. So many more
     * schedules then have two or three, drawn at random. */
    unsigned most_single, most_multiple;
    uint64_t random_state;
    /* On the clock of now(); 0 for never. */
    double deadline;

    /* Running totals. */
    struct counts counts;
    bool has_stepped, is_cut_short;
};

/* Why no schedule can be explored on this build, or NULL. */
const char *obstacle_to_exploring(const struct target *target);
/* Makes a run log the calls in its interleave, for `explore`. */
void prepare_to_follow(struct run *run, bool is_deep);
/* `followed` is such a run, which had no preemption. Returns a run that has a finding which that
 * one lacks, or NULL. */
struct run *explore(struct exploration *exploration, const struct run *followed);
/* The same for the calls of a trace, whatever preemptions it has itself. */
struct run *explore_trace(struct exploration *exploration, const struct trace *trace);
