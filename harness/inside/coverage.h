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
    /* Some process has run it; and one that had `on_new_block` has. */
    volatile bool is_reached, is_noted;
};

struct coverage_settings {
    /* How many blocks the file lists. With 0, no breakpoint is set. */
    uint32_t block_count;
    /* Those that another process has reached get a breakpoint too. */
    bool watches_all;
};

/* Sets the breakpoints, once the library at `path` is loaded. Returns whether they are set. */
bool coverage_start(struct coverage_settings settings, int fd, const char *path);
/* If set, a signal handler calls this for each block that this process reaches. */
extern void (*on_new_block)(uint32_t offset, bool was_noted);

/* For other handlers of SIGTRAP. After a hit, the thread is about to run the block. */
bool coverage_take_hit(const siginfo_t *info, void *context);
/* Takes away any breakpoint at an address that is known to run, so that another can go there. */
void coverage_give_way(uintptr_t address);
