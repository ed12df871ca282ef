#include "core/trace/op.h"

#define STATEMENT(name) extern const struct op_form name##_STATEMENT;
#include "core/contract/register.def"

#define FORM(...) (&(const struct op_form){__VA_ARGS__})

const struct op_form *const op_forms[OP_KINDS] = {
#define FUNCTION(kind, name, result, parameters, call, ...) [OP_##kind] = FORM(#name, __VA_ARGS__),
#include "core/trace/functions.def"

#define CALL(name, ...) [OP_##name] = FORM(__VA_ARGS__),
#define STATEMENT(name) [OP_##name] = &name##_STATEMENT,
#include "core/contract/register.def"
    [OP_END] = FORM("end"),
};

unsigned op_word_count(enum op_kind kind) {
    unsigned count = 0;
    while (op_forms[kind]->words && op_forms[kind]->words[count])
        count++;
    return count;
}

struct op op_request(enum op_kind kind, uint32_t to, uint64_t size, uint64_t alignment) {
    struct op op = {.kind = kind, .to = to};
    for (int i = 0; i < 2; i++) {
        enum operand operand = op_forms[kind]->arg[i];
        op.arg[i] = operand == ARG_SIZE        ? size
                    : operand == ARG_ALIGNMENT ? alignment
                                               : operand == ARG_COUNT;
    }
    return op;
}

uint64_t op_size(const struct op *op) {
    const enum operand *operands = op_forms[op->kind]->arg;
    if (operands[0] == ARG_COUNT)
        return saturating_mul(op->arg[0], op->arg[1]);
    return operands[0] == ARG_SIZE ? op->arg[0] : operands[1] == ARG_SIZE ? op->arg[1] : 0;
}

uint64_t op_span(const struct op *op) {
    return MAX(op_size(op), op_forms[op->kind]->arg[0] == ARG_ALIGNMENT ? op->arg[0] : 0);
}

bool op_is_well_formed(const struct op *op) {
    if (op->kind >= OP_KINDS || op->to >= MAX_NAMES || op->from >= MAX_NAMES)
        return false;
    const uint64_t bounds[ARG_QUOTA + 1] = {[ARG_ROUNDS] = MAX_ROUNDS + 1,
                                            [ARG_THREAD] = MAX_THREAD + 1,
                                            [ARG_SET] = BIT(op_word_count(op->kind)),
                                            [ARG_CHOICE] = op_word_count(op->kind),
                                            [ARG_RULE] = RULE_COUNT};
    uint64_t bound = bounds[op_forms[op->kind]->arg[0]];
    uint64_t second_bound = op_forms[op->kind]->arg[1] == ARG_SET ? bounds[ARG_SET] : 0;
    return (!bound || op->arg[0] < bound) && (!second_bound || op->arg[1] < second_bound) &&
           op_forms[op->kind]->gives == (op->to != NO_NAME);
}

const struct op *op_least_usual_call(const struct op *statement) {
    const struct op *best = NULL;
    for (const struct op *op = statement, *end = op_skip(statement); op < end; op++)
        if (op->kind < CALL_KINDS && op->kind != OP_FREE &&
            (op->kind != OP_MALLOC || !best || best->kind == OP_MALLOC))
            best = op;
    return best;
}

const struct op *op_skip(const struct op *op) {
    int depth = 0;
    do {
        depth += op_nesting(op->kind);
        op++;
    } while (depth > 0);
    return op;
}
