/* The heap is a row of units, and a table has the length of the block that starts at each. */
#include "arena.h"

#include <string.h>

struct arena {
    char *units;
    size_t unit_count;
    unsigned lengths[];
};

struct arena *arena_create(void *memory, size_t bytes) {
    struct arena *arena = memory;
    if (bytes < sizeof *arena + 2 * (size_t)ARENA_ALIGNMENT)
        return NULL;
    size_t count = (bytes - sizeof *arena - ARENA_ALIGNMENT) / (ARENA_ALIGNMENT + sizeof(unsigned));
    arena->unit_count = count;
    arena->units = (char *)memory + (bytes / ARENA_ALIGNMENT - count) * ARENA_ALIGNMENT;
    memset(arena->lengths, 0, count * sizeof(unsigned));
    return arena;
}

void *arena_get(struct arena *arena, size_t size) {
    if (!size)
        return NULL;
    size_t needed = (size - 1) / ARENA_ALIGNMENT + 1, start = 0;
    for (size_t at = 0; needed <= arena->unit_count - start;) {
        if (at - start == needed) {
            arena->lengths[start] = (unsigned)needed;
            return arena->units + start * ARENA_ALIGNMENT;
        }
        if (arena->lengths[at])
            start = at += arena->lengths[at];
        else
            at++;
    }
    return NULL;
}

void arena_put(struct arena *arena, void *block) {
    if (block)
        arena->lengths[((char *)block - arena->units) / ARENA_ALIGNMENT] = 0;
}
