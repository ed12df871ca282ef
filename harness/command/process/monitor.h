/* Holds a running worker to its bounds of time, memory and output. */
#pragma once

#include "command/process/memory_bound.h"
#include "command/process/run.h"

/* Returns whether the run is still wanted when there is room for it. */
bool wait_for_memory(struct run *run, struct memory_share *memory);
/* Starts the worker, and returns when it has ended and has given up its share of the memory. */
void monitor_worker(struct run *run, struct memory_share *memory, double deadline);
