/* ref:mem: the three-function interface on a fixed arena. Blocks lie side by side, each after a
 * header; a search walks them all, and merges free neighbours as it meets them. */
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include "../common/poison.h"

enum { ARENA_BYTES = 256 << 10 };

struct header {
    /* The length of the block in headers, this one included. */
    _Alignas(16) size_t units;
    bool used;
};

static struct header arena[ARENA_BYTES / sizeof(struct header)];
static struct header *arena_end;

static size_t bytes_of(const struct header *header) {
    return (header->units - 1) * sizeof *header;
}

static void set_free(struct header *header, size_t units) {
    UNPOISON(header, sizeof *header);
    *header = (struct header){units, false};
    POISON(header + 1, bytes_of(header));
}

/* Starts over with a heap of `size` bytes, or of the whole arena if that is less. */
void mem_init(size_t size) {
    size_t units = (size < sizeof arena ? size : sizeof arena) / sizeof *arena;
    arena_end = arena + units;
    if (units)
        set_free(arena, units);
}

/* The length that a block would have with all the free ones that follow it. */
static size_t reach_of(struct header *header) {
    struct header *next = header + header->units;
    while (next < arena_end && !next->used)
        next += next->units;
    return (size_t)(next - header);
}

/* Makes a block hold `size` bytes where it is, if there is room. */
static bool fit(struct header *header, size_t size) {
    size_t units = 1 + size / sizeof *header + (size % sizeof *header || !size),
           reach = reach_of(header);
    if (reach < units)
        return false;
    *header = (struct header){units, true};
    UNPOISON(header + 1, bytes_of(header));
    if (reach > units)
        set_free(header + units, reach - units);
    return true;
}

void *mem_alloc(size_t size) {
    if (!arena_end)
        mem_init(sizeof arena);
    for (struct header *header = arena; header < arena_end;
         header += header->used ? header->units : reach_of(header))
        if (!header->used && fit(header, size))
            return header + 1;
    return NULL;
}

void mem_free(void *block) {
    if (block)
        set_free((struct header *)block - 1, ((struct header *)block - 1)->units);
}

void *mem_realloc(void *block, size_t size) {
    if (!block)
        return mem_alloc(size);
    struct header *header = (struct header *)block - 1;
    if (fit(header, size))
        return block;
    void *moved = mem_alloc(size);
    if (!moved)
        return NULL;
    memcpy(moved, block, bytes_of(header));
    mem_free(block);
    return moved;
}
