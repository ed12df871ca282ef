/* The finding of a worker that crashed, exited, hung or flooded. */
#pragma once

#include "runner/run.h"

/* The run must have its ending. */
struct finding finding_of_death(struct run *run);
