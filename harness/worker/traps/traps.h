/* Looks inside the calls of an unmodified library, from signal handlers in its own process. That
 * needs no ptrace and no privilege, and costs nothing until a signal comes. Containers often
 * forbid both ptrace and perf events. */
#pragma once

#include "core/protocol/mailbox.h"

/* From now on a death or a sample leaves a snapshot in `traps`, which lies at `offset` in the file
 * `fd`. With `precedes_asan`, a crash is caught before ASan reports it. `find_block` says whether
 * the address of a fault belongs to a block, and fills in which. */
void traps_start(struct traps *traps, int fd, uint32_t offset, bool precedes_asan,
                 bool (*find_block)(struct fault *fault));
/* Gives this thread a stack for the handlers, so that they run after its own has overflowed. Each
 * thread of a process and its child needs a number of its own. */
void traps_prepare_thread(unsigned number);
/* Drops the snapshot of an earlier child, before the next is forked. */
void traps_forget_child(void);
/* The harness itself is about to call exit, which is then no death. */
void traps_expect_exit(void);
/* Also catches _exit and the bare system call. It slows every other one a little. */
void traps_catch_any_exit(void);

/* Leaves a snapshot of a thread that is being preempted. `context` is that of its handler. */
void traps_note_preemption(const void *context);
/* The same for a thread whose system call breaks a rule. */
void traps_note_system_call(const void *context);

/* Ends the process, with a snapshot, at the instruction after which `byte` no longer holds `value`.
 * `library` is the target's path. */
void trap_store(enum store_trap way, uint32_t most_steps, uintptr_t byte, uint8_t value,
                const char *library);
/* Takes an instruction out of this process's copy of the target. */
void blank_out(struct instruction instruction, const char *library);
