/* ref:cii-arena: Hanson's Arena interface over malloc. Each chunk starts with the arena as it was
 * before that chunk, so freeing the arena is going back through those. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "raise.h"

const Except_T Arena_NewFailed = {"Arena creation failed"},
               Arena_Failed = {"Arena allocation failed"};

enum { UNIT = _Alignof(max_align_t), SPARE_BYTES = 10 << 10 };

struct arena {
    _Alignas(UNIT) struct arena *chunk;
    char *next;
    size_t left;
};

struct arena *Arena_new(void) {
    struct arena *arena = calloc(1, sizeof *arena);
    if (!arena)
        Except_raise(&Arena_NewFailed, __FILE__, __LINE__);
    return arena;
}

void *Arena_alloc(struct arena *arena, long nbytes, const char *file, int line) {
    require(arena && nbytes > 0, file, line);
    size_t size = ((size_t)nbytes + UNIT - 1) / UNIT * UNIT;
    if (size > arena->left) {
        struct arena *chunk = malloc(sizeof *chunk + size + SPARE_BYTES);
        if (!chunk)
            Except_raise(&Arena_Failed, file, line);
        *chunk = *arena;
        *arena = (struct arena){chunk, (char *)(chunk + 1), size + SPARE_BYTES};
    }
    arena->left -= size;
    arena->next += size;
    return arena->next - size;
}

void *Arena_calloc(struct arena *arena, long count, long nbytes, const char *file, int line) {
    require(count > 0 && nbytes > 0, file, line);
    if (count > LONG_MAX / nbytes)
        Except_raise(&Arena_Failed, file, line);
    return memset(Arena_alloc(arena, count * nbytes, file, line), 0, (size_t)(count * nbytes));
}

void Arena_free(struct arena *arena) {
    while (arena->chunk) {
        struct arena *chunk = arena->chunk;
        *arena = *chunk;
        free(chunk);
    }
}

void Arena_dispose(struct arena **arena) {
    Arena_free(*arena);
    free(*arena);
    *arena = NULL;
}
