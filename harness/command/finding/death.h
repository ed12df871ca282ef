/* The finding of a worker that crashed, exited, hung or flooded. */
#pragma once

#include "command/process/run.h"

/* Whether it ended in a way that some rule names. */
static inline bool run_died(const struct run *run) {
    return run->ending > ENDED_NORMALLY && run->ending < ENDED_OVER_MEMORY;
}

struct finding finding_of_death(struct run *run);
/* A probe tries in a child what may end the process. If its last child died, this takes the stack.
 */
void take_death_of_child(const struct run *run, struct finding *finding);
