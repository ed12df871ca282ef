/* The adapter for a heap whose calls take a handle. allocvet supplies the memory.
 *   allocvet check examples/handle/arena.c examples/handle/backend.c */
#include <allocvet/backend.h>

#include "arena.h"

static void *create(void *memory, size_t size) {
    return arena_create(memory, size);
}

static void *allocate(void *heap, size_t size) {
    return arena_get(heap, size);
}

static void release(void *heap, void *block) {
    arena_put(heap, block);
}

const struct allocvet_backend allocvet_backend = {
    .version = ALLOCVET_BACKEND_VERSION,
    .alignment = ARENA_ALIGNMENT,
    .capacity = 8192,
    .heap = {.create = create, .allocate = allocate, .release = release},
    .limits = {.region_alignment = ARENA_ALIGNMENT}};
