/* The machine code of a library's file, and the functions in it. */
#pragma once

#include "core/protocol/interface.h"

struct function {
    uint32_t start, end;
    /* It is one that allocvet calls; and other libraries can call it. */
    bool is_entry, is_exported;
};

struct image {
    /* `bytes` starts with the byte at offset `start`, as the library is loaded. */
    uint32_t start, end;
    uint8_t *bytes;
    bool is_32_bit;
    /* In the order of their offsets. None overlaps another. */
    struct function *functions;
    size_t function_count;
};

/* False if the file has no code that is known to be a function's. */
bool image_read(struct image *image, const char *path, const struct binding *binding);
void image_free(struct image *image);
/* The function that holds an offset, or NULL. */
struct function *function_at(const struct image *image, uint64_t offset);
