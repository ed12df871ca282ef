/* Logs each instruction of a call with its registers. The command decodes the log, and so learns
 * which memory the call read and wrote. */
#pragma once

#include "machine/machine.h"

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

/* From now on a call that is followed leaves up to `most_steps` in the log. With 0, none is. */
void follow_start(struct step_log *log, uint32_t most_steps);
/* Returns whether calls are followed. The caller then has to start stepping. */
bool follow_call(int thread, uint64_t position);
/* The call has returned this block, which the program is going to fill; or NULL. */
void follow_return(void *block, uint64_t size);
bool is_following(void);
/* For the handler of SIGTRAP. */
void follow_step(void *context);
void follow_lose_track(void);
