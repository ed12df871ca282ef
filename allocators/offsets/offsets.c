/* ref:offsets: shares out a range of numbers, as for the memory of a graphics card, and never
 * touches what they stand for. It keeps the ranges in use as a list in address order. A range's
 * token is its node, so a release needs no search. */
#include <allocvet/backend.h>
#include <stdlib.h>

enum { MOST_RANGES = 512 };

struct range {
    size_t start, end;
    struct range *previous, *next;
};

/* `ends` stands both before the first range and after the last. */
struct space {
    struct range ends, *spare, nodes[MOST_RANGES];
};

static void *create(void *unused, size_t size) {
    struct space *space = malloc(sizeof *space);
    if (!space)
        return NULL;
    space->ends = (struct range){size, 0, &space->ends, &space->ends};
    space->spare = NULL;
    for (struct range *node = space->nodes; node < space->nodes + MOST_RANGES; node++) {
        node->next = space->spare;
        space->spare = node;
    }
    return space;
}

static bool allocate(void *handle, size_t size, size_t *offset, uintptr_t *token) {
    struct space *space = handle;
    struct range *before = &space->ends, *range = space->spare;
    while (before->next->start - before->end < size) {
        before = before->next;
        if (before == &space->ends)
            return false;
    }
    if (!range)
        return false;
    space->spare = range->next;
    *range = (struct range){before->end, before->end + size, before, before->next};
    range->previous->next = range->next->previous = range;
    *offset = range->start;
    *token = (uintptr_t)range;
    return true;
}

static void release(void *handle, size_t offset, size_t size, uintptr_t token) {
    struct space *space = handle;
    struct range *range = (struct range *)token;
    range->previous->next = range->next;
    range->next->previous = range->previous;
    range->next = space->spare;
    space->spare = range;
}

const struct allocvet_backend allocvet_backend = {.version = ALLOCVET_BACKEND_VERSION,
                                                  .capacity = 64 << 10,
                                                  .heap = {.create = create,
                                                           .destroy = free,
                                                           .allocate_offset = allocate,
                                                           .release_offset = release},
                                                  .limits = {.least_size = 1, .least_region = 1}};
