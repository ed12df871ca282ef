/* Logs each instruction of a call with its registers. The command decodes the log, and so learns
 * which memory the call read and wrote. */
#pragma once

#include "core/protocol/steps.h"

/* Each call that is followed leaves up to `most_steps` in the log. With 0, none is; nor is one that
 * stands before the position `first`. */
void follow_start(struct step_log *log, uint32_t most_steps, uint32_t first);
/* Returns whether calls are followed. The caller then has to start stepping. */
bool follow_call(int thread, uint64_t position);
/* The call has returned this block, which the program is going to fill; or NULL. */
void follow_return(void *block, uint64_t size);
bool is_following(void);
/* For the handler of SIGTRAP. */
void follow_step(void *context);
/* Runs the instruction that was last logged, if that can do without a trap. No other thread may
 * have had a turn since the call began. */
bool follow_without_step(void *context);
void follow_lose_track(void);
