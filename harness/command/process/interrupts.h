/* Ctrl-C and its like. The command winds its work up, reports what it has, and leaves no process
 * behind. */
#pragma once

#include <signal.h>

#include "core/base/base.h"

/* The signal that asked the command to stop, or 0. */
extern volatile sig_atomic_t interrupted;
/* Set once there are results to report. Until then an interrupt may end the command anywhere. */
extern volatile sig_atomic_t has_work_to_save;

/* Call this before the first process is started. */
void processes_start(void);
void exit_if_interrupted(void);

/* Calls `job` for each index below `count`, in their order, on at most `jobs` threads. An interrupt
 * keeps further ones from starting. */
enum { MAX_JOBS = 32 };
void for_each_in_parallel(size_t count, uint64_t jobs, void (*job)(void *context, size_t index),
                          void *context);
