/* The chunk allocator that an obstack under test is given. It remembers every chunk. */
#pragma once

#include "base/base.h"

/* Larger chunks are always refused. */
#define LARGEST_CHUNK (16 * MIB)

struct chunk {
    uint8_t *start;
    uint64_t size;
    bool live;
};

extern struct chunks {
    uint64_t live_bytes;
    /* Requests that would take `live_bytes` past this are refused while a limit is in force. */
    uint64_t allowance;
    /* The live chunk that was made last, or NULL. */
    const struct chunk *newest;
} chunks;

bool chunks_start(void);
void *chunk_allocate(uint64_t size, bool limited);
/* False if this is no live chunk. The memory is overwritten. */
bool chunk_release(void *start);
/* The live chunk that holds these bytes, or NULL. */
const struct chunk *chunk_holding(const void *address, uint64_t size);
