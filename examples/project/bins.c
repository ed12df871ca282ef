/* A sample allocator for one thread: a free list for each power of two, over mmap. */
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { SMALLEST_BIN = 5, BINS = 17, SLAB = 1 << 18 };

struct header {
    _Alignas(16) size_t size;
    struct header *next;
};

static struct header *bins[BINS];

static struct header *map(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

static void refill(int bin) {
    char *slab = (char *)map(SLAB);
    for (size_t at = 0, size = (size_t)1 << bin; slab && at < SLAB; at += size) {
        *(struct header *)(slab + at) = (struct header){size, bins[bin]};
        bins[bin] = (struct header *)(slab + at);
    }
}

static int bin_of(size_t size) {
    int bin = SMALLEST_BIN;
    while (bin < BINS && (size_t)1 << bin < size)
        bin++;
    return bin;
}

static void *allocate(size_t size) {
    if (size > 1 << 26) {
        errno = ENOMEM;
        return NULL;
    }
    int bin = bin_of(size += sizeof(struct header));
    if (bin < BINS && !bins[bin])
        refill(bin);
    struct header *header = bin < BINS ? bins[bin] : map(size);
    if (!header)
        return NULL;
    if (bin < BINS)
        bins[bin] = header->next;
    else
        header->size = size;
    return header + 1;
}

void *malloc(size_t size) {
    return allocate(size);
}

void free(void *block) {
    if (!block)
        return;
    struct header *header = (struct header *)block - 1;
    int bin = bin_of(header->size);
    if (bin == BINS) {
        munmap(header, header->size);
        return;
    }
    header->next = bins[bin];
    bins[bin] = header;
}

void *calloc(size_t count, size_t size) {
    void *block = allocate(size && count > SIZE_MAX / size ? SIZE_MAX : count * size);
    return block ? memset(block, 0, count * size) : NULL;
}

void *realloc(void *block, size_t size) {
    size_t old_size = block ? ((struct header *)block - 1)->size - sizeof(struct header) : 0;
    void *moved = allocate(size);
    if (moved && block) {
        memcpy(moved, block, old_size < size ? old_size : size);
        free(block);
    }
    return moved;
}
