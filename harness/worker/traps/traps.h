/* Looks inside the calls of an unmodified library, from signal handlers in its own process. That
 * needs no ptrace and no privilege, and costs nothing until a signal comes. */
#pragma once

#include "core/protocol/mailbox.h"

/* From now on a death or a sample leaves a snapshot in `inside`, which lies at `offset` in the file
 * `fd`. With `precedes_asan`, a crash is caught before ASan reports it. `find_block` says whether
 * the address of a fault belongs to a block, and fills in which. */
void inside_start(struct inside *inside, int fd, uint32_t offset, bool precedes_asan,
                  bool (*find_block)(struct fault *fault));
/* Gives this thread a stack for the handlers, so that they run after its own has overflowed. Each
 * thread of a process and its child needs a number of its own. */
void inside_prepare_thread(unsigned number);
/* Drops the snapshot of an earlier child, before the next is forked. */
void inside_forget_child(void);
/* The harness itself is about to call exit, which is then no death. */
void inside_expect_exit(void);
/* Also catches _exit and the bare system call. It slows every other one a little. */
void inside_catch_any_exit(void);

/* Leaves a snapshot of a thread that is being preempted. `context` is that of its handler. */
void inside_note_preemption(const void *context);

/* Ends the process, with a snapshot, at the instruction after which `byte` no longer holds `value`.
 * `library` is the target's path. */
void inside_trap_store(enum store_trap way, uint32_t most_steps, uintptr_t byte, uint8_t value,
                       const char *library);
/* Takes an instruction out of this process's copy of the target. */
void inside_skip(struct instruction instruction, const char *library);
