/* Slabs and large blocks: each is a mapping that starts with its header. */
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "heaps.h"

/* free must leave errno alone. If the kernel refuses, the memory just stays mapped. */
static void unmap(char *start, const char *end) {
    int error = errno;
    if (start < end)
        munmap(start, (size_t)(end - start));
    errno = error;
}

/* Maps `bytes`, so that the byte at `lead` has the alignment. */
static struct header *map_aligned(size_t bytes, size_t alignment, size_t lead) {
    char *mapping =
        mmap(NULL, bytes + alignment, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return NULL;
    char *start = mapping + (-((uintptr_t)mapping + lead) & (alignment - 1));
    unmap(mapping, start);
    unmap(start + bytes, mapping + bytes + alignment);
    return (struct header *)start;
}

/* The header takes the room of the first blocks. */
void *cut_block(struct uncut *uncut, unsigned class, struct heap *owner) {
    enum { HEADER_ROOM = 64 };
    size_t bytes = (size_t)1 << class;
    if (uncut->next == uncut->end) {
        struct header *slab = map_aligned(SLAB_BYTES, SLAB_BYTES, 0);
        if (!slab)
            return NULL;
        *slab = (struct header){bytes, owner};
        uncut->next = (char *)slab + (bytes > HEADER_ROOM ? bytes : HEADER_ROOM);
        uncut->end = (char *)slab + SLAB_BYTES;
    }
    void *block = uncut->next;
    uncut->next += bytes;
    return block;
}

void *large_allocate(size_t size, size_t alignment) {
    size_t page = (size_t)getpagesize();
    if (size > PTRDIFF_MAX - 4 * (size_t)SLAB_BYTES || alignment > PTRDIFF_MAX)
        return NULL;
    size_t lead = alignment > SLAB_BYTES ? SLAB_BYTES : alignment > page ? alignment : page;
    size_t bytes = size ? (size + page - 1) & -page : page;
    struct header *header = alignment > SLAB_BYTES ? map_aligned(lead + bytes, alignment, lead)
                                                   : map_aligned(lead + bytes, SLAB_BYTES, 0);
    if (!header)
        return NULL;
    *header = (struct header){bytes, .mapped_bytes = lead + bytes};
    return (char *)header + lead;
}

void large_release(void *block) {
    struct header *header = header_of(block);
    unmap((char *)header, (char *)header + header->mapped_bytes);
}
