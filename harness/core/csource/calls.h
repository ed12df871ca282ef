/* One call of a trace as C. calls.c has what is the same in any program. Where the blocks go is in
 * plain_calls.c for a program with a variable for each, and in ledger_calls.c for one with a
 * ledger.
 */
#pragma once

#include "core/csource/heaps.h"
#include "core/csource/rows.h"

uint64_t size_of_request(const struct writer *writer, const struct op *op);
/* What the model expected of a call, or "" unless it is the one at fault. `p` is its block, whose
 * size is that of the request if `block_size` is NULL. */
char *expectation_of(const struct writer *writer, const struct op *op, const char *block_size);
/* The call that a block counts as having come from, and the alignment that it was asked for with.
 */
enum op_kind origin_of(const struct writer *writer, const struct op *op);
uint64_t alignment_of_request(const struct writer *writer, const struct op *op);
/* The call that releases a block from `origin`, where the trace says `wanted`. */
enum op_kind releaser_in_c(const struct writer *writer, enum op_kind wanted, enum op_kind origin);
/* Whether a call of this kind is passed over for some block that its name may hold. */
bool may_pass_over(const struct writer *writer, const struct op *op);
/* The statement's own call, with the stops that stand before it. */
char *call_in_c(struct writer *writer, const struct op *op, struct block_text block);
/* Has the thread stop inside the call, if preempt statements stand before it. Takes over `call`. */
char *with_stops(struct writer *writer, char *call);
/* Gives errno a known value, if what is expected depends on it. */
void write_errno_before(struct writer *writer, const char *expected);
/* Writes an allocation that leaves its block, or NULL, in `p`; and checks what is expected of it.
 */
void write_judged_call(struct writer *writer, const struct op *op, struct block_text block,
                       const char *expected);
/* Whether the program asks for the usable size of this allocation's block as it keeps it. */
bool uses_surplus(const struct writer *writer, const struct op *op);

void write_plain_call(struct writer *writer, const struct op *op);
void write_ledger_call(struct writer *writer, const struct op *op);
/* The release of the block that a ledger's words have taken, from any of these origins. */
char *release_of_taken(const struct writer *writer, enum op_kind wanted,
                       const struct call_set *origins);
/* Writes the function `hold`, a block_holder, unless the program has it. */
void write_holder(struct writer *writer);

/* The statement that checks the damaged block in a plain program, or "". */
char *plain_check(struct writer *writer);
