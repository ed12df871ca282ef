/* Learns which of the target's basic blocks run. Each gets a breakpoint that goes at its first hit,
 * so code that has been reached once runs at full speed. */
#pragma once

#include "core/machine/machine.h"
#include "core/protocol/basic_blocks.h"

/* Sets the breakpoints, once the library at `path` is loaded. Returns whether they are set. */
bool coverage_start(struct coverage_settings settings, int fd, const char *path);
/* If set, a signal handler calls this for each block that this process reaches. */
extern void (*on_new_basic_block)(uint32_t offset, bool was_noted);
/* Leaves a breakpoint on just those blocks that no call in this role has reached. */
void coverage_renew(unsigned role);
/* The set of roles of the block at an offset that has been hit. The second takes one out again. */
uint16_t *coverage_roles(uint32_t offset);
void coverage_forget(uint32_t offset, unsigned role);

/* For other handlers of SIGTRAP. After a hit, the thread is about to run the block. */
bool coverage_take_hit(const siginfo_t *info, void *context);
/* Takes away any breakpoint at an address that is known to run, so that another can go there. */
void coverage_give_way(uintptr_t address);
