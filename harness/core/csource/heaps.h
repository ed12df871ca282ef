/* Heaps with handles as C. */
#pragma once

#include "core/csource/writer.h"

/* heap_calls.c: a call on a whole heap, and what a program with heaps declares for the model. */
void write_heap_call(struct writer *writer, const struct op *op);
char *heap_declarations(const struct writer *writer);
/* Sets what the writer knows of the trace's heaps, origins and threads. */
void choose_ledger_features(struct writer *writer, bool is_opened);
struct text c_heap(unsigned heap);

/* plain_heap.c. The second gives NULL for a role that has nothing to do with the heap. The last
 * checks what the finding is about, where no call does. */
bool fits_plain_heap(const struct writer *writer);
char *plain_heap_argument(const struct writer *writer, enum role role, const struct op *op);
void write_plain_heap_start(struct writer *writer);
void write_plain_heap_call(struct writer *writer, const struct op *op);
void write_plain_heap_end(struct writer *writer);
