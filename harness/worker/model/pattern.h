/* The contents of blocks. Each byte depends on the block's seed and its offset, so a shifted or
 * foreign copy shows. A block above the dense limit is covered at its ends and by samples. */
#pragma once

#include "core/protocol/mailbox.h"

/* The seed 0 stands for bytes that are all zero. */
#define INTACT UINT64_MAX

/* The dense limit of checks, replays and reproducers. */
#define USUAL_DENSE_LIMIT (4 * MIB)

void pattern_prepare(void);
void pattern_start(uint64_t dense_limit);
/* Gives every byte of every later block one value, in the place of the pattern. */
void pattern_flatten(enum filling filling);
bool pattern_is_dense(uint64_t extent);

/* These cover every byte from `from` up to `to`. A comparison gives the first wrong offset. */
void pattern_write(uint8_t *block, uint32_t seed, uint64_t from, uint64_t to);
uint64_t pattern_compare(const uint8_t *block, uint32_t seed, uint64_t from, uint64_t to);
/* Copies the part of a pattern that starts at `from` to the start of `out`. */
void pattern_copy(uint8_t *out, uint32_t seed, uint64_t from, uint64_t to);

/* These cover the parts that a block of `extent` bytes uses; a check stops at `limit`. */
void pattern_fill(uint8_t *block, uint32_t seed, uint64_t extent);
uint64_t pattern_check(const uint8_t *block, uint32_t seed, uint64_t extent, uint64_t limit);
uint64_t first_nonzero(const void *block, uint64_t size);
