/* ref:extended: the calls of mimalloc's manual that align or zero a block. */
#include <malloc.h>

#include "move.h"

void *mi_malloc_aligned(size_t size, size_t alignment) {
    return layer_allocate(size, alignment, false, NULL);
}

void *mi_zalloc_aligned(size_t size, size_t alignment) {
    return layer_allocate(size, alignment, true, NULL);
}

void *mi_zalloc(size_t size) {
    return mi_zalloc_aligned(size, 1);
}

void *mi_realloc_aligned(void *block, size_t size, size_t alignment) {
    return move_to(mi_malloc_aligned(size, alignment), block, size);
}

void *mi_rezalloc_aligned(void *block, size_t size, size_t alignment) {
    return move_to(mi_zalloc_aligned(size, alignment), block, size);
}

void *mi_rezalloc(void *block, size_t size) {
    return mi_rezalloc_aligned(block, size, 1);
}

void mi_collect(bool force) {
    malloc_trim(0);
}
