/* A chunk is a header and the block that follows it.
 *
 *     | before | size, flags | block ...                        | next chunk
 *
 * The heap is made of segments. The chunks of one lie side by side, and the last is a fence: a
 * bare header that is always in use, so that merging stops there. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

#pragma GCC visibility push(hidden)

struct chunk {
    /* The size of the chunk before, or 0 for the first of a segment. For a mapped chunk, the
     * distance from the start of its mapping. */
    size_t before;
    /* The size with the header, a multiple of ALIGNMENT. The low bits hold the flags. */
    size_t tagged_size;
    /* The links of the free list, which take the place of the block. */
    _Alignas(16) struct chunk *next;
    struct chunk *previous;
};

enum { IN_USE = 1, MAPPED = 2, ALIGNMENT = 16, HEADER = 16, MIN_CHUNK = 32 };

static inline size_t size_of(const struct chunk *chunk) {
    return chunk->tagged_size & ~(size_t)(ALIGNMENT - 1);
}

static inline struct chunk *chunk_at(void *start, size_t offset) {
    return (struct chunk *)((char *)start + offset);
}

static inline struct chunk *chunk_of(void *block) {
    return (struct chunk *)((char *)block - HEADER);
}

static inline void *block_of(struct chunk *chunk) {
    return (char *)chunk + HEADER;
}

static inline size_t round_up(size_t number, size_t unit) {
    return (number + unit - 1) & ~(unit - 1);
}

/* The distance from an address up to the next multiple of `alignment`. */
static inline size_t gap_to(const void *address, size_t alignment) {
    return -(uintptr_t)address & (alignment - 1);
}

static inline size_t page_size(void) {
    return (size_t)getpagesize();
}

/* Everything below is used under the allocator's one lock. Sizes are chunk sizes. */

extern struct settings {
    size_t mmap_threshold, mmap_max, trim_threshold, top_pad;
    int perturb;
} settings;

extern struct totals {
    size_t heap_bytes, free_bytes, free_chunks, mapped_bytes, mapped_chunks;
} totals;

/* heap.c. `heap_take` uses only what is free; `heap_grow` makes more. */
struct chunk *heap_take(size_t size, size_t alignment);
bool heap_grow(size_t size, size_t alignment);
bool heap_resize(struct chunk *chunk, size_t size);
void heap_release(struct chunk *chunk);
/* The free space at the top of the heap. */
size_t heap_top(void);
bool heap_trim(size_t pad);

/* mapped.c */
struct chunk *mapped_take(size_t size, size_t alignment);
struct chunk *mapped_resize(struct chunk *chunk, size_t size);
void mapped_release(struct chunk *chunk);

#pragma GCC visibility pop
