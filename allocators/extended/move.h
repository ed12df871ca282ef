/* ref:extended resizes a block by moving it. */
#pragma once

#include <string.h>

#include "../freelist/core.h"

/* `moved` is the new block, of `size` bytes. Either block may be NULL. */
static inline void *move_to(void *moved, void *block, size_t size) {
    if (moved && block) {
        size_t had = layer_usable_size(block);
        memcpy(moved, block, had < size ? had : size);
        layer_release(block, NULL);
    }
    return moved;
}
