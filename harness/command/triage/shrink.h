/* Reduces a trace for as long as a test still holds for it. It knows nothing of allocators. */
#pragma once

#include "core/base/map.h"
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
    /* While `shrink` runs: the hashes of the candidates that it has tested. */
    struct map *tried;
    /* The target's SIZE_MAX. */
    uint64_t size_max;
    /* The requests whose blocks the fault is between, where `to` is not 0. */
    struct op involved[2];
};

/* Passes that try every statement wait until the trace is this short. */
enum { SHORT_TRACE = 200 };

bool shrinker_has_budget(const struct shrinker *shrinker);
/* Takes over a candidate. While the budget lasts, it becomes the best if it differs and fails. */
bool shrinker_try(struct shrinker *shrinker, struct trace candidate);
void shrink(struct shrinker *shrinker, shrink_test *fails);
/* Tries ever longer ends of `best`, whatever that costs. False if none fails, the whole included.
 */
bool shrink_to_suffix(struct shrinker *shrinker, shrink_test *fails);
