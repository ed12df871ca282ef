/* Picks the allocator's frames out of a worker's stack. The command does this, for a sanitizer's
 * stack too. A worker has no heap to do it with, and a symboliser that it started would share
 * its limits and its failing system calls. */
#pragma once

#include "command/finding/stack.h"
#include "command/target/target.h"

enum code_owner {
    /* The worker's own program, with any sanitizer. */
    OF_THE_HARNESS,
    /* The C library and its like, unless that is the target. */
    OF_THE_SYSTEM,
    /* The target, or any other library that it brought along. */
    OF_THE_ALLOCATOR
};
/* `module` is a path as the worker's loader has it. */
enum code_owner owner_of(const struct target *target, const char *module);
const struct frame *frame_in_worker(const struct target *target, const char *module,
                                    uint64_t offset);

/* Where a thread was. It has no frames if it was not in the allocator. */
struct stack stack_in(const struct target *target, const struct snapshot *snapshot);
/* For a call that has left no frame: just the function that was called, if the library names it. */
struct stack stack_of_tail_call(const struct target *target, const char *function);
