/* The finding of a worker that crashed, exited, hung or flooded. */
#pragma once

#include "runner/run.h"

/* The run must have its ending. */
struct finding finding_of_death(struct run *run);
/* A probe tries in a child what may end the process. If its last child died, this takes the stack.
 */
void take_death_of_child(const struct run *run, struct finding *finding);
