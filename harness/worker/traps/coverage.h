/* Learns which of the target's basic blocks run. Each gets a breakpoint that goes at its first hit,
 * so code that has been reached once runs at full speed. */
#pragma once

#include "core/machine/machine.h"
#include "core/protocol/basic_blocks.h"

/* Sets the breakpoints, once the library at `path` is loaded. Returns whether they are set. */
bool coverage_start(struct coverage_settings settings, int fd, const char *path);
/* If set, a signal handler calls this for each block that this process reaches. */
extern void (*on_new_basic_block)(uint32_t offset, bool was_noted);

/* For other handlers of SIGTRAP. After a hit, the thread is about to run the block. */
bool coverage_take_hit(const siginfo_t *info, void *context);
/* Takes away any breakpoint at an address that is known to run, so that another can go there. */
void coverage_give_way(uintptr_t address);
