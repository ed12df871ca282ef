/* Runs the statements of a trace. What each does is in its descriptor, in catalog/statements/. */
#pragma once

#include "worker/executor/calls.h"

/* Loads the target once `model` and `executor` are filled in. It does not return if that fails.
 * Blocks of up to `dense_limit` bytes are filled whole, and larger ones only in places. */
void executor_start(const struct binding *binding, uint64_t dense_limit);
/* Runs the whole statements in a stretch of the journal. */
void executor_run(uint64_t first, uint64_t end);
/* Runs the statements that `op` encloses. */
void run_body(const struct op *op);
/* The machine refuses what a statement needs. That ends a single trace, with this reason; among the
 * fuzzer's many, the statement is only left out. */
void machine_refuses(const struct op *op, const char *reason);
/* The same, for what a machine may refuse one trace and give the next, such as a fork while giant
 * blocks are held. */
void machine_gives(const struct op *op, bool is_given, const char *reason);
/* Publishes that this thread is at `op`. */
void mark_position(const struct op *op);
