/* The numbers that the target's code compares with. The checks and the fuzzer try them as sizes,
 * alignments and counts. */
#pragma once

#include "core/base/base.h"

struct constant {
    shared_u64 value;
    /* Those of one function stand together, in the order of its code. This is its start and end. */
    uint32_t function, function_end;
    /* The code tests for this very number, and not for a side of it. */
    bool is_exact;
};

/* The functions that are fewest calls away from the allocator's interface come first. */
struct constants {
    uint32_t count;
    struct constant items[1024];
};

/* How many stand together with `first`, which is the first of its function. */
static inline size_t group_length(const struct constants *constants, const struct constant *first) {
    const struct constant *end = first + 1;
    while (end < constants->items + constants->count && end->function == first->function)
        end++;
    return (size_t)(end - first);
}

/* The code may compare a request only after it has rounded it, or added a header. The nearest and
 * likeliest of these distances come first. */
#define NEIGHBOURS 0, 1, -1, -16, -8, -15, -7, -24, -32, -48, -64, 8, 16
