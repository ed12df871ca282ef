/* The glue for a heap whose calls take a handle: it keeps the handle, and passes it on.
 *   allocvet check examples/handle/arena.c examples/handle/backend.c */
#include <allocvet/backend.h>

#include "arena.h"

static _Alignas(ARENA_ALIGNMENT) char memory[8192];
static struct arena *arena;

static void reset(void) {
    arena = arena_create(memory, sizeof memory);
}

static int init(void) {
    reset();
    return arena ? 0 : -1;
}

static void *allocate(size_t size) {
    return arena_get(arena, size);
}

static void release(void *block) {
    arena_put(arena, block);
}

const struct allocvet_backend allocvet_backend = {.version = ALLOCVET_BACKEND_VERSION,
                                                  .alignment = ARENA_ALIGNMENT,
                                                  .capacity = sizeof memory,
                                                  .init = init,
                                                  .reset = reset,
                                                  .allocate = allocate,
                                                  .release = release};
