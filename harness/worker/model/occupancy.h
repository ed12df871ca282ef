/* Which addresses belong to live blocks: a radix tree over bitmaps, with one bit for each address
 * that is a multiple of 8. An overlap that holds no such address shows in the contents instead.
 * It takes no lock, so it is whole in a child forked at any moment. */
#pragma once

#include "core/base/base.h"

enum claim { CLAIMED, CLAIM_OVERLAPS, CLAIM_OUT_OF_ROOM };

bool occupancy_start(void);
/* `shared` says that other threads may be at work too. */
enum claim occupancy_claim(uintptr_t address, uint64_t size, bool shared);
void occupancy_release(uintptr_t address, uint64_t size, bool shared);
/* The memory that the tree itself uses. */
uint64_t occupancy_bytes(void);
/* Gives that memory back. Only while nothing is claimed. */
void occupancy_clear(void);
