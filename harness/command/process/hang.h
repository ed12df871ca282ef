/* Asks a worker that hangs where it is. */
#pragma once

#include "command/finding/stack.h"
#include "command/target/target.h"

/* `suspect` is the thread whose call has not returned, or NULL. The worker may run on from
 * there, and so change its evidence. */
struct stack stack_of_hang(const struct target *target, struct mailbox *mailbox,
                           const struct activity *suspect, pid_t worker);
/* The same for a call that takes ever more memory. It kills the worker as soon as it can. */
struct stack stack_of_runaway(const struct target *target, struct mailbox *mailbox,
                              const struct activity *suspect, pid_t worker);
