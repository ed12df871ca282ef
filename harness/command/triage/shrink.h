/* Reduces a trace for as long as a test still holds for it. It knows nothing of allocators. */
#pragma once

#include "core/trace/trace.h"

struct shrinker {
    /* Whether a valid candidate still fails. It may cut the candidate short after the failure. */
    bool (*fails)(void *context, struct trace *candidate);
    void *context;
    double deadline;
    /* Leaves all numbers alone: a leak is only told from a cache at the sizes it was judged at. */
    bool keep_numbers;
    /* The smallest failing trace so far. */
    struct trace best;
    /* The target's SIZE_MAX. */
    uint64_t size_max;
};

void shrink(struct shrinker *shrinker);
/* Takes over the candidate, and makes it the best if it fails. */
bool shrink_to(struct shrinker *shrinker, struct trace candidate);
/* Tries ever longer ends of `best`. False if none fails, the whole included. */
bool shrink_to_suffix(struct shrinker *shrinker);
