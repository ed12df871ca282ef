/* The rules about where a live block lies and what it holds. A violation of these is fatal. */
#pragma once

#include "core/protocol/snapshot.h"
#include "worker/model/blocks.h"

struct block *live_add(uint64_t size);
/* A block's addresses are claimed once it is served, and released before it is given back. */
void live_claim(struct block *block);
void live_release(struct block *block);
void live_verify(const struct block *block);
void live_verify_all(void);
/* Publishes that the thread is about to read or write a block. */
void live_touch(const struct block *block);
/* Whether the address of a fault is in a live block, or in one that was given back lately. */
bool live_explain_fault(struct fault *fault);
