/* The debug wrapper, with the layout that the Python manual gives:
 *
 *     | size, big-endian | domain letter, guard bytes | block | guard bytes |
 *
 * Each of the three is as long as a size_t. */
#include <endian.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pymem.h"

enum { CLEAN = 0xcd, DEAD = 0xdd, GUARD = 0xfd, TAIL = sizeof(size_t) };

struct header {
    size_t big_endian_size;
    char letter;
    unsigned char guard[TAIL - 1];
};

static struct wrapper {
    char letter;
    PyMemAllocatorEx inner;
} wrappers[PYMEM_DOMAINS] = {{.letter = 'r'}, {.letter = 'm'}, {.letter = 'o'}};

static size_t swap_with_big_endian(size_t number) {
    return sizeof number == 4 ? htobe32((uint32_t)number) : (size_t)htobe64(number);
}

static void *allocate(struct wrapper *wrapper, size_t size, bool zeroed) {
    if (size > PY_SSIZE_T_MAX - sizeof(struct header) - TAIL)
        return NULL;
    struct header *header = wrapper->inner.malloc(wrapper->inner.ctx, sizeof *header + size + TAIL);
    if (!header)
        return NULL;
    header->big_endian_size = swap_with_big_endian(size);
    header->letter = wrapper->letter;
    memset(header->guard, GUARD, sizeof header->guard);
    memset((char *)(header + 1) + size, GUARD, TAIL);
    return memset(header + 1, zeroed ? 0 : CLEAN, size);
}

static size_t checked_size(const struct wrapper *wrapper, void *block) {
    static const unsigned char guard[] = {GUARD, GUARD, GUARD, GUARD, GUARD, GUARD, GUARD, GUARD};
    const struct header *header = (struct header *)block - 1;
    size_t size = swap_with_big_endian(header->big_endian_size);
    const char *problem = NULL;
    if (header->letter != wrapper->letter)
        problem = "belongs to another domain";
    else if (memcmp(header->guard, guard, sizeof header->guard) != 0 ||
             memcmp((char *)block + size, guard, TAIL) != 0)
        problem = "has a damaged guard";
    if (!problem)
        return size;
    fprintf(stderr, "ref:pymem: the block at %p %s\n", block, problem);
    abort();
}

static void *debug_malloc(void *wrapper, size_t size) {
    return allocate(wrapper, size, false);
}

static void *debug_calloc(void *wrapper, size_t count, size_t size) {
    return allocate(wrapper, count * size, true);
}

static void debug_free(void *context, void *block) {
    struct wrapper *wrapper = context;
    if (!block)
        return;
    struct header *header = (struct header *)block - 1;
    memset(header, DEAD, sizeof *header + checked_size(wrapper, block) + TAIL);
    wrapper->inner.free(wrapper->inner.ctx, header);
}

static void *debug_realloc(void *wrapper, void *block, size_t size) {
    size_t old_size = block ? checked_size(wrapper, block) : 0;
    void *moved = allocate(wrapper, size, false);
    if (moved && block) {
        memcpy(moved, block, old_size < size ? old_size : size);
        debug_free(wrapper, block);
    }
    return moved;
}

void PyMem_SetupDebugHooks(void) {
    for (PyMemAllocatorDomain domain = 0; domain < PYMEM_DOMAINS; domain++) {
        PyMemAllocatorEx current;
        PyMem_GetAllocator(domain, &current);
        if (current.malloc == debug_malloc)
            continue;
        wrappers[domain].inner = current;
        PyMem_SetAllocator(domain, &(PyMemAllocatorEx){&wrappers[domain], debug_malloc,
                                                       debug_calloc, debug_realloc, debug_free});
    }
}
