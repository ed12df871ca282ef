/* ref:freelist has nothing between the standard functions and the core. */
#include "core.h"

void *layer_allocate(size_t size, size_t alignment, bool zeroed, const void *caller) {
    return core_allocate(size, alignment, zeroed);
}

void *layer_resize(void *block, size_t size, const void *caller) {
    return core_resize(block, size);
}

void layer_release(void *block, const void *caller) {
    core_release(block);
}

size_t layer_usable_size(void *block) {
    return core_usable_size(block);
}
