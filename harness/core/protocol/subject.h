/* All that a worker is told about the target. */
#pragma once

#include "core/protocol/interface.h"

/* What a target turned out to be like, for the checks and the mutator to aim at. */
struct survey {
    struct call_set functions;
    /* By kind: 1 + the index of its row among the interface's own calls, or 0. */
    uint8_t own_rows[CALL_KINDS];
    struct promises promises;
    /* It is a heap of fixed size, and has all of that back once some neighbours are freed. */
    bool merges;
    /* It states no alignment for its regions, and cannot cope with an odd start. */
    bool assumes_aligned_region;
    /* What its last init function returned, if its debug data tells that it returns a number. */
    shared_u64 init_result;
    bool threads;
    shared_u64 stated_alignment;
    /* The largest block that it serves, up to AMPLE_CAPACITY. */
    shared_u64 capacity;
    /* It serves that block many times over, so the size is only a limit on requests. */
    bool is_roomy;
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

/* The row by which the target's function of this kind is called. */
static inline const struct call_row *row_in(const struct subject *subject, enum op_kind kind) {
    unsigned own = kind < CALL_KINDS ? subject->survey.own_rows[kind] : 0;
    return own ? &interface_of(&subject->binding)->own_calls[own - 1].row : &op_forms[kind]->call;
}

static inline bool target_has(const struct subject *subject, enum op_kind kind) {
    return calls_have(&subject->survey.functions, kind);
}

/* Whether it runs out of memory by itself, long before the machine does. */
static inline bool is_fixed_heap(const struct survey *survey) {
    const struct promises *its = &survey->promises;
    bool is_held_back = its->greatest_size && !its->has_regions && !its->capacity;
    return survey->capacity && (survey->capacity < AMPLE_CAPACITY || its->has_regions) &&
           !is_held_back && !survey->is_roomy && !its->has_upstream && !its->aborts_when_full &&
           !its->outgrows_region;
}

/* Whether the share of its heap that a trace uses can be told. */
static inline bool has_known_size(const struct subject *subject) {
    const struct interface *interface = interface_of(&subject->binding);
    return is_fixed_heap(&subject->survey) || (interface->heap_bytes && !interface->table);
}

static inline bool must_learn_zero_resize(const struct subject *subject) {
    return calls_have(&subject->survey.functions, OP_REALLOC) &&
           !(row_in(subject, OP_REALLOC)->traits & NO_ZERO) && subject->survey.small_count &&
           !subject->survey.zero_resize && contract_has(&subject->contract, RULE_REALLOC_ZERO);
}
