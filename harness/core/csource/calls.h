/* One call of a trace as C. calls.c has what is the same in any program. Where the blocks go is in
 * plain_calls.c for a program with a variable for each, and in ledger_calls.c for one with a
 * ledger.
 */
#pragma once

#include "core/csource/writer.h"

uint64_t size_of_request(const struct writer *writer, const struct op *op);
/* What the model expected of a call, or "" unless it is the one at fault. `p` is its block, whose
 * size is that of the request if `block_size` is NULL. */
char *expectation_of(const struct writer *writer, const struct op *op, const char *block_size);
/* What the program calls the function of this kind. */
char *function_in_c(const struct writer *writer, enum op_kind kind);
/* Any call but a release. `block` is its first argument; or NULL for none, or the null pointer. */
char *call_in_c(struct writer *writer, const struct op *op, const char *block);
/* The release of a block of `size` bytes, which came from the last call that gave its name one. */
char *release_in_c(const struct writer *writer, const struct op *op, const char *block,
                   const char *size);
/* Has the thread stop inside the call, if preempt statements stand before it. Takes over `call`. */
char *with_stops(struct writer *writer, char *call);
/* Gives errno a known value, if what is expected depends on it. */
void write_errno_before(struct writer *writer, const char *expected);
/* Writes an allocation that leaves its block, or NULL, in `p`; and checks what is expected of it.
 */
void write_judged_call(struct writer *writer, const struct op *op, const char *block,
                       const char *expected);
/* Whether the program asks for the usable size of this allocation's block as it keeps it. */
bool uses_surplus(const struct writer *writer, const struct op *op);

void write_plain_call(struct writer *writer, const struct op *op);
void write_ledger_call(struct writer *writer, const struct op *op);
/* The statement that checks the damaged block in a plain program, or "". */
char *plain_check(struct writer *writer);
