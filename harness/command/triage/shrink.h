/* Reduces a trace for as long as a test still holds for it. It knows nothing of allocators. */
#pragma once

#include "core/trace/trace.h"

/* Whether a valid candidate still fails. It may cut the candidate short after the failure. */
typedef bool shrink_test(void *context, struct trace *candidate);

struct shrinker {
    shrink_test *fails;
    void *context;
    /* The test adds its cost to the second, in any unit. Shrinking ends when that reaches the
     * first. */
    double budget, spent;
    /* Leaves all numbers alone: a leak is only told from a cache at the sizes it was judged at. */
    bool keep_numbers;
    /* The smallest failing trace so far. */
    struct trace best;
    /* Shrinking has tried every cut of that, and none still fails. */
    bool is_minimal;
    /* The target's SIZE_MAX. */
    uint64_t size_max;
};

void shrink(struct shrinker *shrinker, shrink_test *fails);
/* Tries ever longer ends of `best`, whatever that costs. False if none fails, the whole included.
 */
bool shrink_to_suffix(struct shrinker *shrinker, shrink_test *fails);
