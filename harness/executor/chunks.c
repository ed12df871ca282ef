#include "executor/chunks.h"

#include <string.h>

#include "machine/machine.h"

enum { MAX_CHUNKS = 1 << 16, GAP = 48 };
#define ARENA_BYTES (128 * MIB)

struct chunks chunks;
/* In address order. Obstacks release mostly from the top, so only the top is reused. */
static struct chunk *table;
static size_t count;
static uint8_t *arena;

bool chunks_start(void) {
    table = pages_reserve(MAX_CHUNKS * sizeof *table);
    arena = pages_reserve(ARENA_BYTES);
    return table && arena;
}

void *chunk_allocate(uint64_t size, bool limited) {
    uint64_t top = count ? (uint64_t)(table[count - 1].start - arena) + table[count - 1].size : 0;
    uint64_t offset = (top + GAP) & ~(uint64_t)15;
    if (size > LARGEST_CHUNK || offset + size > ARENA_BYTES || count == MAX_CHUNKS ||
        (limited && chunks.live_bytes + size > chunks.allowance))
        return NULL;
    table[count] = (struct chunk){arena + offset, size, true};
    chunks.live_bytes += size;
    chunks.newest = &table[count++];
    return arena + offset;
}

const struct chunk *chunk_holding(const void *address, uint64_t size) {
    size_t above = count;
    while (above && (uintptr_t)table[above - 1].start > (uintptr_t)address)
        above--;
    const struct chunk *chunk = above ? &table[above - 1] : NULL;
    return chunk && chunk->live &&
                   (uintptr_t)address + size <= (uintptr_t)chunk->start + chunk->size
               ? chunk
               : NULL;
}

bool chunk_release(void *start) {
    struct chunk *chunk = (struct chunk *)chunk_holding(start, 0);
    if (!chunk || chunk->start != start)
        return false;
    memset(start, 0xdd, MIN(chunk->size, MIB));
    chunk->live = false;
    chunks.live_bytes -= chunk->size;
    while (count && !table[count - 1].live)
        count--;
    chunks.newest = count ? &table[count - 1] : NULL;
    return true;
}
