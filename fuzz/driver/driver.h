/* The hooks by which the three kinds of fuzzer differ: plain, with ASan, and standalone. */
#pragma once

#include "core/protocol/mailbox.h"

/* Loads the target and starts the executor. standalone/ replaces the usual one. */
struct mailbox *fuzz_attach(const char *program);
/* Only the plain fuzzer has this, from heap/. Call it once the target is loaded. */
void connect_process_malloc(void) __attribute__((weak));
