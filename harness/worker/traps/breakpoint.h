/* Lets a thread run at full speed until it first gets to an instruction. A process has one
 * breakpoint, and the first thread that meets it takes it away. */
#pragma once

#include "core/machine/machine.h"

/* `address` must be the start of an instruction. Does nothing where code cannot be changed. */
void set_breakpoint(uintptr_t address);
/* Whether this thread has set one, which is still there; and takes that one away. */
bool awaits_breakpoint(void);
void drop_breakpoint(void);

/* For the handler of SIGTRAP. After a hit, the thread is about to run that instruction. */
bool take_breakpoint(const siginfo_t *info, void *context);
