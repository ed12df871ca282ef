/* The statements of a trace as C. Each is written as its descriptor says. */
#pragma once

#include "core/csource/writer.h"

/* Writes statements up to their end, or up to `limit`. */
void write_statements(struct writer *writer, const struct op *op, const struct op *limit);
void write_body(struct writer *writer, const struct op *op);
/* For `origins` in a writer. The caller frees it. */
struct origins *origins_of_names(const struct writer *writer, uint32_t highest_name);
void write_call(struct writer *writer, const struct op *op);
/* Writes a body as the function task_N, between two optional lines, and returns N. */
unsigned write_task(struct writer *writer, const struct op *op, const char *first,
                    const char *last);
/* What the statements that have been written need at the start of the program, and at a reset. */
void write_preparing(struct writer *writer);
void write_undoing(struct writer *writer);
