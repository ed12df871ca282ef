/* The rules about what a call returns: refusals, errno, return codes, alignment and sizes. Each is
 * written here once, and a reproducer prints the expression that did not hold. */
#pragma once

#include "core/protocol/demand.h"
#include "core/protocol/outcome.h"

/* Afterwards `outcome->block` is the block that was served, or NULL. */
void judge_allocation(enum op_kind kind, const struct demand *demand, struct outcome *outcome);
/* Before a block that was served is used. The size of its heap is asked in any case. */
void judge_room(const struct demand *demand, const struct outcome *outcome, bool asks_machine);
void judge_release(const struct outcome *outcome);
/* `origin` is the kind of call that made the block. */
void judge_usable_size(enum op_kind origin, const struct demand *demand,
                       const struct outcome *outcome);
/* `usable` is the size that it has to tell, or 0 if any will do that covers the request. */
void judge_told_size(const struct demand *demand, const struct outcome *outcome, uint64_t usable);
void judge_statistics(enum op_kind kind, const struct outcome *outcome);
/* For a block that must be zeros, before anything is written to it. */
void judge_zeros(const struct demand *demand, const struct outcome *outcome);
bool is_zero_from(const void *block, uint64_t from, uint64_t size);
/* How much of a block the model fills and claims, once it knows the usable size. */
uint64_t bytes_to_use(uint64_t size, uint64_t usable);
/* A size class, or a shrink in place, may leave such a block with any surplus. */
bool is_giant(uint64_t size);
