/* The instructions of the calls in an interleave, each with its registers. A worker logs them, and
 * the command decodes them to learn which memory each call read and wrote. */
#pragma once

#include "core/machine/machine.h"

enum step_kind {
    /* The start of a call. `numbers[0]` is the position of its statement. */
    STEP_CALL,
    /* `numbers` are the registers, as DWARF numbers them, and then the thread pointer. */
    STEP_INSTRUCTION,
    /* An access without its instructions, as by memcpy. `numbers` are the start and the length. */
    STEP_READ,
    STEP_WRITE,
    /* The rest of the call is not in the log. `numbers[0]` is 1 if it was too long for that. */
    STEP_LOST
};

enum { LONGEST_INSTRUCTION = 15, THREAD_POINTER = 17 };

struct step {
    uint8_t kind, thread, code[LONGEST_INSTRUCTION];
    /* As offset_of_code gives it. */
    uint32_t offset;
    shared_u64 numbers[THREAD_POINTER + 1];
};

struct step_log {
    uint32_t count;
    struct step steps[1 << 16];
};
