/* The standard functions: each checks its arguments as its contract says, and passes them on. */
#include <errno.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

#include "core.h"

#define CALLER __builtin_return_address(0)

static void *refuse(int error) {
    errno = error;
    return NULL;
}

static bool is_power_of_two(size_t number) {
    return number && !(number & (number - 1));
}

static void release(void *block, const void *caller) {
    if (block)
        layer_release(block, caller);
}

/* A size of 0 gets a block like any other, so NULL always means that the old block is still live.
 */
static void *resize(void *block, size_t size, const void *caller) {
    return block ? layer_resize(block, size, caller) : layer_allocate(size, 0, false, caller);
}

void *malloc(size_t size) {
    return layer_allocate(size, 0, false, CALLER);
}

void *calloc(size_t count, size_t size) {
    size_t total;
    if (__builtin_mul_overflow(count, size, &total))
        return refuse(ENOMEM);
    return layer_allocate(total, 0, true, CALLER);
}

void *realloc(void *block, size_t size) {
    return resize(block, size, CALLER);
}

void *reallocarray(void *block, size_t count, size_t size) {
    size_t total;
    if (__builtin_mul_overflow(count, size, &total))
        return refuse(ENOMEM);
    return resize(block, total, CALLER);
}

void *aligned_alloc(size_t alignment, size_t size) {
    if (!is_power_of_two(alignment))
        return refuse(EINVAL);
    return layer_allocate(size, alignment, false, CALLER);
}

int posix_memalign(void **result, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *block = layer_allocate(size, alignment, false, CALLER);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

void *memalign(size_t alignment, size_t size) {
    if (!is_power_of_two(alignment))
        return refuse(EINVAL);
    return layer_allocate(size, alignment, false, CALLER);
}

void *valloc(size_t size) {
    return layer_allocate(size, (size_t)getpagesize(), false, CALLER);
}

void *pvalloc(size_t size) {
    size_t page = (size_t)getpagesize();
    if (size > SIZE_MAX - page)
        return refuse(ENOMEM);
    return layer_allocate((size + page - 1) / page * page, page, false, CALLER);
}

void free(void *block) {
    release(block, CALLER);
}

void cfree(void *block) {
    release(block, CALLER);
}

void free_sized(void *block, size_t size) {
    release(block, CALLER);
}

void free_aligned_sized(void *block, size_t alignment, size_t size) {
    release(block, CALLER);
}

size_t malloc_usable_size(void *block) {
    return block ? layer_usable_size(block) : 0;
}
