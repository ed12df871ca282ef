/* ref:heaps serves each size in one of three ways:
 *
 *   small   from a heap of the thread's own, with no lock. Other threads free into it lock-free.
 *   medium  from lock-free stacks that all threads share.
 *   large   from a mapping of its own.
 *
 * Small and medium sizes are rounded up to a power of two, whose exponent is their class. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

enum { FIRST_CLASS = 4, LAST_SMALL_CLASS = 10, LAST_MEDIUM_CLASS = 15, SLAB_BYTES = 256 << 10 };

/* A free block holds the link of its list. */
struct block {
    struct block *next;
};

/* Every block has one at the last multiple of SLAB_BYTES before it. */
struct header {
    size_t block_bytes;
    /* For small blocks: the heap that they go back to. */
    struct heap *owner;
    /* For a large block: the length of its mapping, which starts here. Otherwise 0. */
    size_t mapped_bytes;
};

static inline struct header *header_of(const void *block) {
    return (struct header *)(((uintptr_t)block - 1) & -(uintptr_t)SLAB_BYTES);
}

/* What is left of a slab that has not been cut into blocks yet. */
struct uncut {
    char *next, *end;
};

/* Each of these that allocates returns NULL when the system has no more memory. */
void *cut_block(struct uncut *uncut, unsigned class, struct heap *owner);
void *small_allocate(unsigned class);
void small_release(struct block *block, unsigned class);
void *medium_allocate(unsigned class);
void medium_release(struct block *block, unsigned class);
/* The block is zeroed. */
void *large_allocate(size_t size, size_t alignment);
void large_release(void *block);

/* The one lock. It guards the heaps of ended threads, and the slabs of medium blocks. */
void lock(void);
void unlock(void);

#pragma GCC visibility pop
