/* Reads a library's machine code, stripped or not, for its basic blocks and its constants. */
#pragma once

#include "command/binary/own_code.h"
#include "core/protocol/basic_blocks.h"
#include "core/protocol/constants.h"
#include "core/protocol/interface.h"

struct scan {
    /* Why there are no blocks, or NULL. */
    const char *obstacle;
    /* The blocks are the contents of this file, in which the workers mark what they reach. */
    int fd;
    struct basic_block *blocks;
    uint32_t basic_block_count;
    struct constants constants;
};

/* The result lasts as long as the command. */
struct scan *scan_library(const char *path, const struct binding *binding,
                          const struct own_code *own);
/* A copy in which no block has been reached. Free it with scan_free. */
struct scan *scan_copy(const struct scan *scan);
void scan_free(struct scan *scan);
uint32_t basic_blocks_reached(const struct scan *scan);
/* The block that holds an offset, or NULL. */
const struct basic_block *block_holding(const struct scan *scan, uint64_t offset);
