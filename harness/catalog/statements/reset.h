/* Returns to the state in which a trace starts, as far as a process can. */
#pragma once

#include "core/trace/op.h"

/* The statement's operand, if it has one, is the domain to go on in. */
void run_reset(const struct op *op);
void write_reset(struct writer *writer, const struct op *op);
