/* A first allocator: a list of blocks in one array, searched from its start. It has one fault that
 * everyday use never meets.
 *   allocvet check examples/first_malloc.c */
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

struct header {
    _Alignas(16) size_t units;
    bool is_used;
};

enum { HEAP_UNITS = 4096 };
static struct header heap[HEAP_UNITS];

void mem_init(void) {
    heap[0] = (struct header){HEAP_UNITS, false};
}

static void join_free_neighbours(struct header *block) {
    while (block + block->units < heap + HEAP_UNITS && !block[block->units].is_used)
        block->units += block[block->units].units;
}

void *mem_alloc(size_t size) {
    size_t units = 1 + (size + sizeof(struct header) - 1) / sizeof(struct header);
    for (struct header *block = heap; size && block < heap + HEAP_UNITS; block += block->units) {
        if (block->is_used)
            continue;
        join_free_neighbours(block);
        if (block->units < units)
            continue;
        if (block->units > units)
            block[units] = (struct header){block->units - units, false};
        *block = (struct header){units, true};
        return block + 1;
    }
    return NULL;
}

void mem_free(void *block) {
    if (block)
        ((struct header *)block - 1)->is_used = false;
}

void *mem_realloc(void *block, size_t size) {
    void *moved = mem_alloc(size);
    if (moved && block) {
        size_t had = (((struct header *)block - 1)->units - 1) * sizeof(struct header);
        memcpy(moved, block, had < size ? had : size);
        mem_free(block);
    }
    return moved;
}
