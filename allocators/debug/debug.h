/* ref:debug: a checking layer between ref:freelist's standard functions and its core. */
#pragma once

#include "../freelist/core.h"

#pragma GCC visibility push(hidden)

/* guards.c. These check a block before they use it. */
void *guarded_allocate(size_t size, size_t alignment, bool zeroed);
void guarded_release(void *block);
size_t guarded_size(void *block);

/* mtrace.c. Writes one line of the log; '-' and '<' lines have no size. */
void log_call(const void *caller, char sign, const void *block, size_t size);
/* Keeps other threads' lines from coming between a call and its own. */
bool log_lock(void);
void log_unlock(bool locked);

#pragma GCC visibility pop
