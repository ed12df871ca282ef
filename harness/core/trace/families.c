#include "core/trace/families.h"

void operator_symbol(enum op_kind kind, uint64_t size_max, char symbol[OPERATOR_SYMBOL_SIZE]) {
    const char *size = is_32_bit(size_max) ? "j" : "m";
    const char *const types[ROLES] = {[ROLE_NONE] = "",
                                      [ROLE_BLOCK] = "Pv",
                                      [ROLE_SIZE] = size,
                                      [ROLE_ITS_SIZE] = size,
                                      [ROLE_ALIGNMENT] = "St11align_val_t",
                                      [ROLE_ITS_ALIGNMENT] = "St11align_val_t",
                                      [ROLE_NOTHROW] = "RKSt9nothrow_t"};
    bool is_array = call_is(kind, FOR_ARRAYS);
    char *end = stpcpy(symbol, op_is_new(kind) ? (is_array ? "_Zna" : "_Znw")
                                               : (is_array ? "_Zda" : "_Zdl"));
    FOR_ITEMS (role, op_forms[kind]->call.parameters, MOST_PARAMETERS)
        end = stpcpy(end, types[*role]);
}

/* The family's release that is most like the wanted one. */
static enum op_kind release_in(enum family family, enum op_kind wanted) {
    enum { WAYS = TAKES_ITS_SIZE | TAKES_NOTHROW };
    unsigned way =
        family != OF_MALLOC && op_is_operator(wanted) ? op_forms[wanted]->call.traits & WAYS : 0;
    FOR_EACH (traits, way, 0)
        for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
            if (op_frees(kind) && op_forms[kind]->family == family &&
                (op_forms[kind]->call.traits & WAYS) == traits)
                return kind;
    return OP_FREE;
}

enum op_kind releasing_kind(enum op_kind wanted, enum op_kind origin,
                            const struct call_set *functions) {
    enum op_kind kind = wanted;
    if (!may_take(wanted, origin) || (origin == OP_END && call_is(wanted, NO_NULL)))
        kind = release_in(op_forms[origin]->family, wanted);
    while (kind != OP_FREE && !calls_have(functions, kind))
        kind = origin == OP_END ? OP_FREE : op_forms[kind]->stand_in;
    bool needs_delete = kind == OP_FREE && !op_is_new(origin) && !calls_have(functions, OP_FREE) &&
                        calls_have(functions, OP_DELETE);
    return needs_delete ? OP_DELETE : kind;
}

enum op_kind origin_for(enum op_kind kind) {
    if (op_forms[kind]->only_from)
        return op_forms[kind]->only_from[0];
    enum op_kind origin = 0;
    while (!op_allocates(origin) || !may_take(kind, origin))
        origin++;
    return origin;
}

enum op_kind alias_in(enum family family, enum op_kind kind) {
    for (enum op_kind alias = 0; family && alias < CALL_KINDS; alias++)
        if (call_is(alias, ALIAS) && op_forms[alias]->family == family &&
            op_forms[alias]->stand_in == kind)
            return alias;
    return kind;
}

void let_stand_in(struct op *op, const struct call_set *functions) {
    if (call_is(op->kind, ALIAS) && !calls_have(functions, op->kind))
        op->kind = op_forms[op->kind]->stand_in;
    if (op->kind == OP_MALLOC && !calls_have(functions, OP_MALLOC) && calls_have(functions, OP_NEW))
        op->kind = OP_NEW;
}

const char *clause_for(const struct contract *contract, enum rule_id rule, unsigned kind) {
    const char *usual = rule_source(contract, rule);
    if (op_forms[kind]->source && rule != RULE_SANITIZER && rule != RULE_FLOOD)
        return op_forms[kind]->source;
    if (!op_is_operator(kind) || !starts_with(usual, "C") || starts_with(usual, "C++") ||
        rule == RULE_SANITIZER)
        return usual;
    if (rule == RULE_PARALLEL)
        return "C++17 [new.delete.dataraces]";
    return op_is_new(kind) ? "C++20 [basic.stc.dynamic.allocation]"
                           : "C++17 [basic.stc.dynamic.deallocation]";
}
