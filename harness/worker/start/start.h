/* The start of every worker process, the fuzzer's included. */
#pragma once

#include "core/protocol/mailbox.h"

/* Does what has to precede the constructors of a preloaded target. */
void worker_prepare(void);
/* Sets the model and the executor up for the mailbox's mode, and loads the target. */
void worker_start(struct mailbox *mailbox, struct op *journal);
/* The same with what the command passed. It ends the process if no command started it. */
struct mailbox *worker_attach(const char *program);
/* Learns the target's capacity and size classes. */
void survey_target(struct survey *survey, const struct survey_settings *settings);
/* Has the model record each report of UBSan, except at these KNOWN_SITES, which may be NULL. */
void catch_ubsan_reports(const uint64_t *known_sites);
/* Makes the calls that standard input asks for, with no model. docs/fuzzing.md has the protocol. */
void serve_raw_calls(void);
