/* Learns which of the target's basic blocks run. Each gets a breakpoint that goes at its first hit,
 * so code that has been reached once runs at full speed. */
#pragma once

#include "machine/machine.h"

/* The command lists these in a file that all workers share, in the order of their offsets. */
struct basic_block {
    uint32_t offset, bytes;
    /* The byte that the breakpoint takes the place of. */
    uint8_t code;
    bool starts_function;
    volatile bool is_reached;
};

struct coverage_settings {
    /* How many blocks the file lists. With 0, no breakpoint is set. */
    uint32_t block_count;
    /* Those that another process has reached get a breakpoint too. */
    bool watches_all;
};

/* Sets the breakpoints, once the library at `path` is loaded. Returns whether they are set. */
bool coverage_start(struct coverage_settings settings, int fd, const char *path);
/* If set, a signal handler calls this with the offset of each block that is reached. */
extern void (*on_new_block)(uint32_t offset);

/* For other handlers of SIGTRAP. After a hit, the thread is about to run the block. */
bool coverage_take_hit(const siginfo_t *info, void *context);
/* Takes away any breakpoint at an address that is known to run, so that another can go there. */
void coverage_give_way(uintptr_t address);
