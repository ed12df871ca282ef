/* A call's row as C: the type of its function, and the call with its arguments. */
#pragma once

#include "core/csource/writer.h"

/* A block, and what it was asked for with, as expressions. The address is NULL for the null
 * pointer.
 */
struct block_text {
    const char *address, *size, *alignment;
};

/* What the program calls the function of this kind. */
char *function_in_c(const struct writer *writer, enum op_kind kind);
const char *result_in_c(const struct subject *subject, enum op_kind kind);
/* As in "(void *, size_t)". */
char *parameters_in_c(const struct subject *subject, enum op_kind kind);
/* A call of this kind with the statement's numbers. One that serves gives its block or NULL, unless
 * it stores that in `p`. */
char *row_in_c(const struct writer *writer, enum op_kind kind, const struct op *op,
               struct block_text block);
/* The compiler knows the functions of the C library, and warns of a call or folds it if its
 * arguments are odd constants. It also takes errno to stay the same. */
bool is_known_to_compiler(const struct writer *writer);
