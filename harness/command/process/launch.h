/* Starts a run's worker, so that it neither outlives the command nor leaves a core file. */
#pragma once

#include "command/process/run.h"

/* The worker leads a process group of its own, and prints to `output_fd`. */
pid_t process_spawn(const struct run *run, int output_fd);
/* Makes this process the worker, which is what a debugger can follow. */
_Noreturn void run_in_foreground(const struct run *run);
/* It leaves the process to be reaped. */
bool process_has_ended(pid_t process);
/* Ends whatever is left of the group, and returns the wait status of its leader. */
int process_reap(pid_t process);
/* Starts a process in a group of its own, which dies with this one. `start` must not allocate, and
 * returns only if it cannot run its program. The result is then -1, with errno. */
pid_t start_process(void (*start)(const void *context), const void *context);
