/* How much an empty heap of fixed size can serve. Each of these leaves it empty again. */
#pragma once

#include "core/base/base.h"

enum { MOST_COUNTED = 1 << 16 };

/* Asks for a block and keeps it, and returns whether it was served. */
typedef bool block_holder(size_t size);

/* Its largest block, and how many of those it has if it is a pool. */
struct stock {
    uint64_t size, count;
    /* As its statistics tell them, or SIZE_MAX. */
    size_t used_bytes, free_bytes;
};

struct stock take_stock(block_holder *hold, uint64_t least, uint64_t most);
/* How much of an earlier stock it serves now. */
struct stock stock_again(block_holder *hold, struct stock before);
/* How many blocks of this size it serves at once, up to `most`. */
uint64_t count_served(block_holder *hold, uint64_t size, uint64_t most);
