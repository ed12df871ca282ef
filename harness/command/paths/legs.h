/* Turns any trace into the legs of a tour. */
#pragma once

#include "core/protocol/paths.h"
#include "core/trace/trace.h"

struct legs {
    struct leg *items;
    size_t count;
};

/* Keeps the calls on blocks of the default heap, the threads that make them, and the ends of those
 * threads; conditions are dropped, and threads that ran at once run one after the other. The main
 * thread's calls go to thread 1, so that they can be raced. The caller frees the items. */
struct legs legs_of(const struct trace *trace);
