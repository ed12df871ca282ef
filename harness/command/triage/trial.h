/* Runs candidate traces, and says whether they still show the finding at its place. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

struct trial {
    struct target *target;
    /* What is being looked for, as it was last seen. Its trace is the shrinker's best. */
    struct finding wanted;
    /* Where it has to show, if that has frames. */
    struct stack place;
    struct plainer_death plainer;
    /* Finding a store takes further replays, so a step pays for them only if this is set. */
    bool follows_store;
    /* A candidate counts if it shows the finding `needed` times within `tries` runs. */
    unsigned needed, tries;
    /* Beside the finding itself: any fatal failure, or the same death under any rule. */
    bool accepts_any_fatal, accepts_same_death;
    bool no_surplus;
    /* It takes as long over a hang or a leak as a check would. */
    bool is_thorough;
    /* It never does, because the first run took too long to repeat. */
    bool is_slow_leak;
    /* Keep the free at fault in the trace: among the frees at its end it would not stand out. */
    bool stays_in_trace;
    /* As in struct run_options. */
    double backstop, deadline;
};

struct trial trial_of(struct target *target, const struct finding *finding);
void keep_place_of(struct trial *trial, const struct finding *finding);
/* Runs one fresh process. If it shows the finding, that goes to `seen` with the trace up to it. */
bool run_once(struct trial *trial, const struct trace *candidate, struct finding *seen);
/* The shrinker's test, with a trial as its context. A success becomes what is wanted. */
bool still_fails(void *context, struct trace *candidate);
