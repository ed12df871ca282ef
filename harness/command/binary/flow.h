/* Follows a library's jumps and calls, to tell its instructions from any data between them. A
 * breakpoint anywhere but at the start of an instruction would change what the library does. */
#pragma once

#include "command/binary/image.h"

/* What is known of a byte. */
enum mark {
    STARTS_INSTRUCTION = 1 << 0,
    WITHIN_INSTRUCTION = 1 << 1,
    STARTS_BLOCK = 1 << 2,
    /* Some jump or call leads here. */
    IS_DESTINATION = 1 << 3
};

struct flow_map {
    /* One for each byte of the image. */
    uint8_t *marks;
    /* The functions that were followed, with those first that are fewest calls from an entry. */
    struct function *functions;
    size_t function_count;
};

/* With `is_shared`, the library is mostly something else than an allocator, as the C library is.
 * The allocator is then what its entries reach without passing through another exported function.
 */
struct flow_map follow_flow(const struct image *image, bool is_shared);
void flow_map_free(struct flow_map *map);
