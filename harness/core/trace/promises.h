/* What a target says of its heaps, and what its survey adds. The harness stays within this. It is
 * plain data, because it crosses from process to process and into reproducers. */
#pragma once

#include "core/base/base.h"

/* The default heap is among them, and no mark has the name 0. */
enum { MAX_HEAPS = 8, MAX_MARKS = 8, MAX_REGIONS = 4 };

struct promises {
    /* Each of these is 0 where nothing is stated. The first bounds the sum of the live blocks. */
    shared_u64 capacity, least_size, greatest_size, least_alignment, greatest_alignment;
    /* The size of the usual region; and the least size, the alignment and the unit of any. */
    shared_u64 region_size, least_region, region_alignment, region_multiple;
    /* The smallest region from which the survey got a block. */
    shared_u64 useful_region;

    /* The model lists the blocks of the default heap. Those of a named heap it always lists. */
    bool tracks_default_heap;
    /* Even the default heap has to be created; and no other can exist beside it. */
    bool has_handles, has_one_heap;
    /* Only a heap's creator may call, except to release. */
    bool has_owners;
    /* Where its memory comes from. That of offsets is never touched. */
    bool has_regions, has_upstream, has_offsets;
    /* It releases no single block; only its newest; or each together with all that are newer. */
    bool never_releases, releases_newest, releases_newer;
    bool aborts_when_full;
    /* As in struct allocvet_limits. */
    bool empty_when_destroyed, keeps_released, outgrows_region, aborts_without_memory;
    /* Its calls must be given the size or the token of their block. */
    bool asks_back;
    /* A block of no bytes may share its address. */
    bool shares_empty_blocks;
};

static inline uint64_t largest_region(const struct promises *of) {
    return 2 * MAX(of->region_size, MIB);
}

/* Whether any call is valid whatever the heap holds, so that a caller needs no model. */
static inline bool is_plain_heap(const struct promises *of) {
    return !of->has_handles && !of->never_releases && !of->releases_newest &&
           !of->aborts_when_full && !of->asks_back && !of->keeps_released;
}
