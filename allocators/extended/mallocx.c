/* ref:extended: the calls that jemalloc's manual adds to malloc. The low bits of their flags are
 * the logarithm of an alignment. */
#include "move.h"

enum { ALIGNMENT_BITS = 0x3f, ZERO_FLAG = 0x40 };

void *mallocx(size_t size, int flags) {
    return layer_allocate(size, (size_t)1 << (flags & ALIGNMENT_BITS), flags & ZERO_FLAG, NULL);
}

size_t sallocx(void *block, int flags) {
    return layer_usable_size(block);
}

void dallocx(void *block, int flags) {
    layer_release(block, NULL);
}

void sdallocx(void *block, size_t size, int flags) {
    dallocx(block, flags);
}

void *rallocx(void *block, size_t size, int flags) {
    return move_to(mallocx(size, flags), block, size);
}

/* It never grows a block, and says so by giving its size. */
size_t xallocx(void *block, size_t size, size_t extra, int flags) {
    return sallocx(block, flags);
}
