/* ref:arena: blocks are cut from the top of the newest chunk, and are never released singly. A mark
 * is the top at one moment. The chunks come from an upstream, and one is kept as a spare. */
#include <allocvet/backend.h>
#include <string.h>

enum { UNIT = 16, USUAL_CHUNK = 16 << 10 };

struct chunk {
    _Alignas(UNIT) struct chunk *older;
    /* With this header. */
    size_t size;
};

struct mark {
    struct chunk *chunk;
    size_t used;
};

struct arena {
    const struct allocvet_upstream *upstream;
    struct mark top;
    struct chunk *spare;
};

static void *create(const struct allocvet_upstream *upstream) {
    struct arena *arena = upstream->allocate(sizeof *arena, UNIT);
    if (arena)
        *arena = (struct arena){upstream};
    return arena;
}

static bool start_chunk(struct arena *arena, size_t room) {
    size_t size =
        sizeof(struct chunk) + room > USUAL_CHUNK ? sizeof(struct chunk) + room : USUAL_CHUNK;
    struct chunk *chunk = arena->spare;
    if (chunk && size == USUAL_CHUNK)
        arena->spare = NULL;
    else
        chunk = arena->upstream->allocate(size, UNIT);
    if (!chunk)
        return false;
    *chunk = (struct chunk){arena->top.chunk, size};
    arena->top = (struct mark){chunk, sizeof *chunk};
    return true;
}

/* Returns NULL if the block does not fit the newest chunk. */
static void *cut_block(struct mark *top, size_t alignment, size_t size) {
    if (!top->chunk)
        return NULL;
    char *free_part = (char *)top->chunk + top->used;
    size_t padding = -(uintptr_t)free_part & (alignment - 1);
    if (padding + size > top->chunk->size - top->used)
        return NULL;
    top->used += padding + size;
    return free_part + padding;
}

static void *allocate(void *handle, size_t alignment, size_t size) {
    struct arena *arena = handle;
    if (size > SIZE_MAX / 4 || alignment > SIZE_MAX / 4)
        return NULL;
    size = size ? size : 1;
    void *block = cut_block(&arena->top, alignment, size);
    return block || !start_chunk(arena, size + alignment) ? block
                                                          : cut_block(&arena->top, alignment, size);
}

/* Only the last block can grow where it is. */
static bool resize_in_place(void *handle, void *block, size_t old_size, size_t size) {
    struct mark *top = &((struct arena *)handle)->top;
    if (size <= old_size)
        return true;
    if ((char *)block + old_size != (char *)top->chunk + top->used ||
        size - old_size > top->chunk->size - top->used)
        return false;
    top->used += size - old_size;
    return true;
}

static void *resize(void *arena, void *block, size_t old_size, size_t alignment, size_t size) {
    if (resize_in_place(arena, block, old_size, size))
        return block;
    void *moved = allocate(arena, alignment, size);
    return moved ? memcpy(moved, block, old_size) : NULL;
}

static void set_mark(void *handle, void *mark) {
    *(struct mark *)mark = ((struct arena *)handle)->top;
}

static void rewind_to(void *handle, void *wanted) {
    struct arena *arena = handle;
    const struct mark *mark = wanted;
    for (struct chunk *chunk = arena->top.chunk, *older; chunk != mark->chunk; chunk = older) {
        older = chunk->older;
        if (chunk->size == USUAL_CHUNK && !arena->spare)
            arena->spare = chunk;
        else
            arena->upstream->release(chunk, chunk->size, UNIT);
    }
    arena->top = *mark;
}

static void reset(void *arena) {
    rewind_to(arena, &(struct mark){0});
}

static void trim(void *handle, size_t unused) {
    struct arena *arena = handle;
    if (arena->spare)
        arena->upstream->release(arena->spare, USUAL_CHUNK, UNIT);
    arena->spare = NULL;
}

static void destroy(void *handle) {
    struct arena *arena = handle;
    reset(arena);
    trim(arena, 0);
    arena->upstream->release(arena, sizeof *arena, UNIT);
}

const struct allocvet_backend allocvet_backend = {.version = ALLOCVET_BACKEND_VERSION,
                                                  .alignment = UNIT,
                                                  .heap = {.create_with_upstream = create,
                                                           .destroy = destroy,
                                                           .reset = reset,
                                                           .allocate_aligned = allocate,
                                                           .resize_sized = resize,
                                                           .resize_in_place = resize_in_place,
                                                           .mark = set_mark,
                                                           .rewind = rewind_to,
                                                           .maintain = trim}};
