/* The calls of a reproducer as entries in the worker's ledger. */
#pragma once

#include "worker/model/blocks.h"

/* The bits of a block's origin. Those of a block from a function of C are 0. */
enum { FROM_NEW = 1, FROM_ARRAY_NEW = 2, FROM_ALIGNED_NEW = 4 };

/* A copy of the block that this thread has taken last. */
extern _Thread_local struct block taken;

void *take(uint32_t name, bool oldest);
void put_back(uint32_t name);
/* It is a word of operators.cc. */
void delete_taken(int way);
