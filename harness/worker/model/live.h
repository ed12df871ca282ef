/* What happens to a block from the call that returns it to the one that releases it: its addresses
 * are claimed, and its bytes are filled and checked. Workers and reproducers both run this. */
#pragma once

#include "worker/model/blocks.h"

/* The bytes that a resize to this size must keep. `old` may be NULL. */
uint64_t live_kept(const struct block *old, uint64_t size);
/* Enters a block that was served, in the place of `old` unless that is NULL. */
struct block *live_serve(struct block *old, void *address, uint64_t size);
/* Whether this thread fills only the start of its new blocks. */
bool live_fills_little(void);
/* Then claims so many of its bytes, checks those that were to be kept, and fills the rest. */
void live_use(struct block *block, uint64_t usable, uint64_t kept);
/* Checks a block and gives up its claim. That comes before the call that frees or resizes it, since
 * another thread may get its memory before the call returns. */
void live_hand_back(struct block *block, uint64_t kept);
/* Takes it again, after a resize of it has failed. */
void live_restore(struct block *block);
void live_verify_all(void);
