/* The forms of new and delete, and which call may release which block. */
#pragma once

#include "core/trace/op.h"

/* An operator's kind is OP_NEW or OP_DELETE plus a set of these. */
enum operator_form { FORM_ARRAY = 1, FORM_ALIGNED = 2, FORM_NOTHROW = 4, FORM_SIZED = 8 };

static inline bool op_is_new(unsigned kind) {
    return kind >= OP_NEW && kind < OP_FREE;
}

static inline bool op_is_delete(unsigned kind) {
    return kind >= OP_DELETE && kind < OP_USABLE_SIZE;
}

static inline bool op_is_operator(unsigned kind) {
    return op_is_new(kind) || op_is_delete(kind);
}

/* It is 0 for any other call. */
static inline unsigned form_of(unsigned kind) {
    return op_is_new(kind) ? kind - OP_NEW : op_is_delete(kind) ? kind - OP_DELETE : 0;
}

static inline bool op_may_throw(unsigned kind) {
    return op_is_new(kind) && !(form_of(kind) & FORM_NOTHROW);
}

enum { OPERATOR_SYMBOL_SIZE = 48 };
/* Its name in a library, by the Itanium ABI. */
void operator_symbol(enum op_kind kind, uint64_t size_max, char symbol[OPERATOR_SYMBOL_SIZE]);

/* The call that releases a block from `origin`, which is OP_END for the null pointer, when a trace
 * says `wanted`. It is that call if it is valid there and among the target's `functions`. */
enum op_kind releasing_kind(enum op_kind wanted, enum op_kind origin, uint64_t functions);

/* On a target that has only operators, new takes the place of malloc. */
static inline void let_new_stand_in(struct op *op, uint64_t functions) {
    if (op->kind == OP_MALLOC && (functions & (BIT(OP_MALLOC) | BIT(OP_NEW))) == BIT(OP_NEW))
        op->kind = OP_NEW;
}

/* The clause to cite for a rule that was broken in a call of this kind. */
const char *clause_for(const struct contract *contract, enum rule_id rule, unsigned kind);
