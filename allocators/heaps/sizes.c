/* Sends each request to the part that serves its size. */
#include <errno.h>
#include <string.h>

#include "../freelist/core.h"
#include "heaps.h"

static unsigned class_of(size_t size) {
    unsigned class = FIRST_CLASS;
    while (class <= LAST_MEDIUM_CLASS && ((size_t)1 << class) < size)
        class += 1;
    return class;
}

/* A block of a class is aligned to its size, so a larger class gives a stricter alignment. */
void *core_allocate(size_t size, size_t alignment, bool zeroed) {
    unsigned class = class_of(size > alignment ? size : alignment);
    void *block = class <= LAST_SMALL_CLASS    ? small_allocate(class)
                  : class <= LAST_MEDIUM_CLASS ? medium_allocate(class)
                                               : large_allocate(size, alignment);
    if (!block)
        errno = ENOMEM;
    else if (zeroed && class <= LAST_MEDIUM_CLASS)
        memset(block, 0, size);
    return block;
}

void core_release(void *block) {
    const struct header *header = header_of(block);
    unsigned class = (unsigned)__builtin_ctzl(header->block_bytes);
    if (header->mapped_bytes)
        large_release(block);
    else if (header->owner)
        small_release(block, class);
    else
        medium_release(block, class);
}

size_t core_usable_size(void *block) {
    return header_of(block)->block_bytes;
}

void *core_resize(void *block, size_t size) {
    size_t old_size = core_usable_size(block);
    if (size <= old_size && size >= old_size / 2)
        return block;
    void *moved = core_allocate(size, 0, false);
    if (!moved)
        return NULL;
    memcpy(moved, block, size < old_size ? size : old_size);
    core_release(block);
    return moved;
}
