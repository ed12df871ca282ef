/* Runs a program that is no worker, such as a compiler or a reproducer, within a worker's bounds.
 */
#pragma once

#include "command/target/target.h"

struct bounded_run {
    /* The first word is looked for in PATH. Each list ends in NULL. */
    char *const *words, *const *environment;
    /* Its --memory holds, and its library is at LIBRARY_FD. */
    const struct target *target;
    /* The seconds for which it may run or sleep. Time in which it waits for a processor is free. */
    double seconds;
};

struct bounded_end {
    enum { EXITED, NOT_STARTED, OUT_OF_TIME, OUT_OF_MEMORY, STOPPED } how;
    int status;
    double seconds;
};

/* What it prints is dropped, and whatever it has started ends with it. */
struct bounded_end run_bounded(const struct bounded_run *run);
