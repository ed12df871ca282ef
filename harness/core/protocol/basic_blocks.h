/* The target's basic blocks. The command finds them, and workers mark those that run. */
#pragma once

#include "core/base/base.h"

/* The command lists these in a file that all workers share, in the order of their offsets. */
struct basic_block {
    uint32_t offset, bytes;
    /* The byte that the breakpoint takes the place of. */
    uint8_t code;
    bool starts_function;
    /* Some process has run it; and one that had `on_new_basic_block` has. */
    volatile bool is_reached, is_noted;
    /* The roles in which a tour has run it, as a set. */
    uint16_t roles;
};

struct coverage_settings {
    /* How many blocks the file lists. With 0, no breakpoint is set. */
    uint32_t basic_block_count;
    /* Those that another process has reached get a breakpoint too. */
    bool marks_all;
};
