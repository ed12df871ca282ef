/* Which addresses belong to live blocks: a radix tree over bitmaps, with one bit for the first byte
 * of each granule. Two blocks that overlap share the first byte of one of them, so every overlap
 * shows as long as each block starts a granule. The tree takes no lock, so it is whole in a child
 * forked at any moment. */
#pragma once

#include "core/base/base.h"

enum claim { CLAIMED, CLAIM_OVERLAPS, CLAIM_OUT_OF_ROOM };

bool occupancy_start(void);
/* A granule has 8 bytes at first. If this address does not start one, granules become small enough
 * that it does, and every claim is forgotten. Returns whether that happened. One thread only. */
bool occupancy_refine(uintptr_t address);
/* `shared` says that other threads may be at work too. */
enum claim occupancy_claim(uintptr_t address, uint64_t size, bool shared);
void occupancy_release(uintptr_t address, uint64_t size, bool shared);
/* The memory that the tree itself uses. */
uint64_t occupancy_bytes(void);
/* Gives that memory back. Only while nothing is claimed. */
void occupancy_clear(void);
