#include "core/trace/forms.h"

void operator_symbol(enum op_kind kind, uint64_t size_max, char symbol[OPERATOR_SYMBOL_SIZE]) {
    unsigned form = form_of(kind);
    const char *name =
        op_is_new(kind) ? (form & FORM_ARRAY ? "na" : "nw") : (form & FORM_ARRAY ? "daPv" : "dlPv");
    const char *size = is_32_bit(size_max) ? "j" : "m";
    snprintf(symbol, OPERATOR_SYMBOL_SIZE, "_Z%s%s%s%s", name,
             op_is_new(kind) || form & FORM_SIZED ? size : "",
             form & FORM_ALIGNED ? "St11align_val_t" : "",
             form & FORM_NOTHROW ? "RKSt9nothrow_t" : "");
}

/* The C++ library passes a form that the target lacks on to a plainer one, and at last to free. */
static enum op_kind forwarded_delete(unsigned form, uint64_t functions) {
    FOR_EACH (kept, form, form & (FORM_ARRAY | FORM_ALIGNED), form & FORM_ALIGNED)
        if (functions & BIT(OP_DELETE + kept))
            return (enum op_kind)(OP_DELETE + kept);
    return OP_FREE;
}

enum op_kind releasing_kind(enum op_kind wanted, enum op_kind origin, uint64_t functions) {
    if (wanted == OP_FREE && functions & BIT(OP_FREE) && !op_is_new(origin))
        return OP_FREE;
    if (op_is_new(origin))
        return forwarded_delete((form_of(origin) & (FORM_ARRAY | FORM_ALIGNED)) |
                                    (form_of(wanted) & (FORM_NOTHROW | FORM_SIZED)),
                                functions);
    bool fits = origin == OP_END || wanted == OP_CFREE ||
                (wanted == OP_FREE_ALIGNED_SIZED && origin == OP_ALIGNED_ALLOC) ||
                (wanted == OP_FREE_SIZED &&
                 (origin == OP_MALLOC || origin == OP_CALLOC || origin == OP_REALLOC));
    if (fits && functions & BIT(wanted))
        return wanted;
    return functions & BIT(OP_FREE) || !(functions & BIT(OP_DELETE)) ? OP_FREE : OP_DELETE;
}

const char *clause_for(const struct contract *contract, enum rule_id rule, unsigned kind) {
    const char *usual = rule_source(contract, rule);
    if (!op_is_operator(kind) || !starts_with(usual, "C") || starts_with(usual, "C++") ||
        rule == RULE_SANITIZER)
        return usual;
    if (rule == RULE_PARALLEL)
        return "C++17 [new.delete.dataraces]";
    return op_is_new(kind) ? "C++20 [basic.stc.dynamic.allocation]"
                           : "C++17 [basic.stc.dynamic.deallocation]";
}
