/* Holds all workers together to --memory. When their sum outgrows it, the largest goes on and
 * others are evicted, to run again later. So what a worker may use does not depend on the number
 * of jobs. An evicted worker is killed, since stopping it would free nothing. */
#pragma once

#include "core/machine/machine.h"

/* A worker's place within the bound. */
struct memory_share {
    /* The caller fills in these two. The second is what to keep free for it, in bytes. */
    uint64_t limit, expected;
    uint64_t held;
    /* The worker, while it may be killed; and whether it was. */
    pid_t process;
    bool is_evicted;
    struct memory_share *next;
};

/* Waits until there is room. Returns false if `goes_on` has said to give up. After an eviction the
 * share comes before all others, and gets more room than it had. */
bool memory_enter(struct memory_share *share, bool (*goes_on)(void *context), void *context);
/* Says what the worker holds now, which may evict it or others. Returns false if it would be too
 * large even if it ran alone. */
bool memory_update(struct memory_share *share, pid_t process, uint64_t held);
/* Call the first before the worker is reaped, since its number may then become another's; and the
 * second afterwards, when its memory is free. */
void memory_spare(struct memory_share *share);
void memory_leave(struct memory_share *share);
