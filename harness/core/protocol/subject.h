/* All that a worker is told about the target. */
#pragma once

#include "core/protocol/interface.h"

/* What a target turned out to be like, for the checks and the mutator to aim at. */
struct survey {
    shared_u64 functions;
    bool threads;
    shared_u64 stated_alignment;
    /* The largest block that it serves, up to AMPLE_CAPACITY. */
    shared_u64 capacity;
    /* Whether its first call came back, with NULL or with a block that could be used; and whether
     * all the others did. */
    bool survived_first_call, is_complete;
    /* A malloc that serves nothing up to a page is of no use, whatever else it serves. */
    bool refuses_small;
    /* Its first blocks lie back to back, whatever their sizes. */
    bool packs_blocks;
    /* The start of its interface sets nothing up, so a program can do without that. */
    bool needs_no_start;
    /* The powers of two up to 8 MiB that it serves, as their sum. */
    uint32_t served_powers;
    /* A small size that it serves, and how many such blocks a fresh heap holds, up to a few. */
    uint32_t small_size, small_count;
    enum zero_resize zero_resize;
    /* The largest request of each of its size classes. */
    uint32_t edges[256], edge_count;
};

/* What every mode needs to know of a target. */
struct subject {
    struct binding binding;
    struct contract contract;
    struct survey survey;
};

static inline bool must_learn_zero_resize(const struct subject *subject) {
    return subject->survey.functions & BIT(OP_REALLOC) && subject->survey.small_count &&
           !subject->survey.zero_resize && contract_has(&subject->contract, RULE_REALLOC_ZERO);
}
