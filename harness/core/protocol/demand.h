/* What the contract asks of one allocating call, judged from its arguments alone. */
#pragma once

#include "core/protocol/interface.h"

/* The most that any compiler accepts in alignas. That is clang's limit, and GCC's is 2^28. */
#define LARGEST_TYPE_ALIGNMENT BIT(32)

struct demand {
    /* The bytes that a block must have. */
    uint64_t size;
    /* The rule for arguments of this sort, or RULE_NONE for ordinary ones. */
    enum rule_id at_risk;
    /* The alignment that a block must have, and the rule that says so. */
    uint64_t alignment;
    enum rule_id alignment_rule;
    /* The alignment that the block counts as asked for with, for the calls that take it later. */
    uint64_t its_alignment;
    /* For a call that gives zeros: where they start. */
    uint64_t zeros_from;
    /* As in struct block. */
    bool has_been_giant;
    /* For a resize: the block that it takes. */
    const void *old;
    /* It asks for no bytes; no block can satisfy it; or one can, so a refusal may be temporary. */
    bool is_empty, impossible, may_be_temporary;
    /* It goes to a heap with less memory than the one that was surveyed. */
    bool is_on_small_region;
    /* The interface must catch these arguments as an error, and no general rule applies. */
    bool is_checked_error;
    /* A number is too large for the function's parameter, so the call cannot be made. */
    bool does_not_fit;
    /* No profile defines the call, as with a new of an alignment that no type can have. */
    bool is_undefined;
    /* aligned_alloc of a size that is no multiple of the alignment. */
    bool odd_size;
    /* Which alignments it supports is the allocator's choice, so EINVAL may mean "not this one". */
    bool may_be_unsupported;
};

/* `stated_alignment` is what the target promises for every block, or 0. */
void work_out_demand(struct demand *demand, const struct op *op, bool has_block,
                     const struct binding *binding, uint64_t stated_alignment);
/* The same for what a row forbids its callers, and for the limits that the target states. */
bool is_forbidden(const struct call_row *row, const struct op *op, bool has_block);
bool is_within_limits(const struct promises *stated, const struct op *op);
/* Moves the numbers of a statement to the nearest that those limits allow. */
void fit_to_limits(const struct promises *stated, struct op *op);
