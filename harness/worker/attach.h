/* The start of every worker process, the fuzzer's included. */
#pragma once

#include "model/mailbox.h"

/* Maps what the command passed and starts the executor. NULL if no command started this process. */
struct mailbox *worker_attach(void);
/* Learns the target's capacity and size classes. */
void survey_target(struct survey *survey);
/* Makes the calls that standard input asks for, with no model. docs/fuzzing.md has the protocol. */
void serve_raw_calls(void);
