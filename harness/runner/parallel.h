/* Spreads jobs over threads of the command. Each job mostly waits for a worker process. */
#pragma once

#include <stddef.h>

enum { MAX_JOBS = 32 };

/* Calls `job` for each index below `count`, on at most `jobs` threads, unless interrupted. */
void for_each_in_parallel(size_t count, unsigned jobs, void (*job)(void *context, size_t index),
                          void *context);
