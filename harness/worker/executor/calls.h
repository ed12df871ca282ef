/* Makes the calls on blocks, and has the model judge each. */
#pragma once

#include "worker/executor/admission.h"

/* Running totals of the part of a trace in which one thread runs at a time. */
extern struct totals {
    uint64_t work, served, refused, released, smallest_released, threads_started;
    /* The refusals of up to SMALL_REQUEST bytes that no condition explains. */
    uint64_t small_refusals;
    /* The size of the last malloc that was served, and the set of those below 64 that ever were. */
    uint64_t last_size, small_sizes;
    /* Growth would prove nothing, as when a block's fate is unknown. */
    bool uncertain;
} totals;

/* Publishes a call, and makes it. */
void make_call(enum op_kind kind, const uint64_t arg[2], enum rule_id if_it_aborts,
               struct outcome *outcome);
/* For any call but one on a whole heap. */
void run_call(const struct op *op);
/* Asks for a block under the first name, and returns whether it was served. */
bool hold_block(size_t size);
/* As in struct usual_calls. */
void release_unnamed(struct block *block);
void free_all(void);
