/* Bytes beside memory that a heap was given, which it must leave alone. They hold a pattern, so
 * that a watchpoint can find the store that changes one. Under ASan they are poisoned instead, and
 * a read shows too. */
#pragma once

#include "core/base/base.h"

struct guard {
    uint8_t *start;
    uint32_t bytes, seed;
    bool is_poisoned;
};

/* `number` tells it from every other guard that is up. */
void guard_raise(struct guard *guard, uint8_t *start, uint32_t bytes, uint32_t number);
void guard_lower(struct guard *guard);
/* The offset of the first wrong byte from `from` up to `to`, or INTACT. */
uint64_t guard_check(const struct guard *guard, uint64_t from, uint64_t to);
/* Fills the ends of memory that a heap is about to get with bytes that it cannot take for zeros. */
void make_dirty(uint8_t *start, uint64_t bytes);
