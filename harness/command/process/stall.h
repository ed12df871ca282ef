/* Notices a call that does not return: one that stands still, or that takes ever more memory. */
#pragma once

#include "command/process/group.h"
#include "command/process/run.h"

struct stall_timer {
    uint64_t ticks[ALL_THREADS];
    /* How long each thread has stood still in a call, and how long all of them have stood still.
     * Time in which the worker could not run does not count. */
    double still[ALL_THREADS], all_still;
    /* By the clock: since the earliest call that is still running began, or nothing moved. */
    double by_clock[ALL_THREADS], all_by_clock;
    double processor_seconds;
    /* Since all have stood still: the memory then, its peak, and how often it has mapped more. */
    struct footprint start, peak;
    unsigned new_mappings;
};

/* Takes one look, `elapsed` seconds after the last. Returns
 * ENDED_NORMALLY while all is well, and otherwise fills in the run's suspect. */
enum ending stall_look(struct stall_timer *timer, struct run *run, const struct group *group,
                       struct footprint footprint, double elapsed);
/* Whether something has stood still for so long that it may turn out to hang. */
bool stall_is_suspected(const struct stall_timer *timer);
/* Whether a call is clearing or copying a block that is larger than --memory, and so cannot get to
 * its end. */
bool stall_foresees_overflow(const struct stall_timer *timer, const struct run *run);
/* For a worker that has outgrown --memory: ENDED_HUNG if one small request ran away with it. */
enum ending stall_explain_memory(const struct stall_timer *timer, struct run *run);
