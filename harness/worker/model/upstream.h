/* The allocator that allocvet puts beneath a heap. It knows each chunk that it has given out, holds
 * each release against its request, and refuses requests when a trace says so. */
#pragma once

#include "allocvet/backend.h"
#include "worker/model/guards.h"

struct upstream_chunk {
    /* The room that it lies in, which is kept for later chunks of the same size class. */
    uint8_t *room;
    uint32_t size_class, next_spare;
    /* NULL while the room is unused. The alignment is 0 for a chunk that was got as from malloc. */
    uint8_t *start;
    size_t size, alignment;
    /* It counts the requests. */
    uint64_t serial;
    struct guard before, after;
};

struct upstream_accounts {
    uint64_t chunks, bytes, requests, refusals;
    /* The request that is to be refused, or 0; and the bytes that may be out at once. */
    uint64_t failing_request, allowance;
};
extern struct upstream_accounts upstream_accounts;
extern const struct allocvet_upstream upstream_calls;

bool upstream_start(void);
/* Each lasts until upstream_relent. The first allows so many bytes beyond those that are out. */
void upstream_limit(uint64_t slack);
void upstream_fail(uint64_t ordinal);
void upstream_relent(void);
/* The live chunk that these bytes lie in, or NULL. */
const struct upstream_chunk *upstream_chunk_at(const void *start, uint64_t size);
bool upstream_has_newer(const struct upstream_chunk *chunk);
void upstream_require_all_back(void);
