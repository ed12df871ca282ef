#include "worker/model/missing.h"

static struct { uintptr_t start, end; } missing_blocks[4096];
size_t missing_count;

void note_freed(const void *start, size_t bytes) {
    if (missing_count == COUNT(missing_blocks))
        return;
    missing_blocks[missing_count].start = (uintptr_t)start;
    missing_blocks[missing_count++].end = (uintptr_t)start + bytes;
}

void note_served(const void *start, size_t bytes) {
    for (size_t i = missing_count; i-- > 0;)
        if (missing_blocks[i].start < (uintptr_t)start + bytes &&
            (uintptr_t)start < missing_blocks[i].end)
            missing_blocks[i] = missing_blocks[--missing_count];
}

END_OF_SHARED_CODE;
