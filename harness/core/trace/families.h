/* Which call may take which block, and which runs in the place of one that cannot. */
#pragma once

#include "core/trace/call_set.h"

static inline bool op_is_operator(unsigned kind) {
    return call_is(kind, OPERATOR);
}

static inline bool op_is_new(unsigned kind) {
    return op_is_operator(kind) && op_allocates(kind);
}

static inline bool op_is_delete(unsigned kind) {
    return op_is_operator(kind) && op_frees(kind);
}

static inline bool op_may_throw(unsigned kind) {
    return op_is_new(kind) && !call_is(kind, TAKES_NOTHROW);
}

enum { OPERATOR_SYMBOL_SIZE = 48 };
/* Its name in a library, by the Itanium ABI. */
void operator_symbol(enum op_kind kind, uint64_t size_max, char symbol[OPERATOR_SYMBOL_SIZE]);

/* Whether a call may be given a block from `origin`, which is OP_END for the null pointer. */
static inline bool may_take(enum op_kind kind, enum op_kind origin) {
    const struct op_form *form = op_forms[kind];
    return origin == OP_END || (form->family == op_forms[origin]->family &&
                                (!form->only_from || is_among_kinds(origin, form->only_from)));
}

/* The call that releases a block from `origin` when a trace says `wanted`. It is that call if it is
 * valid there and among the target's `functions`. */
enum op_kind releasing_kind(enum op_kind wanted, enum op_kind origin,
                            const struct call_set *functions);
/* The plainest call whose blocks a call of this kind may take. */
enum op_kind origin_for(enum op_kind kind);
/* The family's alias of a call, or else that call. */
enum op_kind alias_in(enum family family, enum op_kind kind);
/* Lets new take the place of a malloc that the target lacks, and a call that of its alias. */
void let_stand_in(struct op *op, const struct call_set *functions);

/* The clause to cite for a rule that was broken in a call of this kind. */
const char *clause_for(const struct contract *contract, enum rule_id rule, unsigned kind);
