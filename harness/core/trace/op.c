#include "core/trace/op.h"

#define STATEMENT(name) extern const struct op_form name##_STATEMENT;
#include "core/contract/register.def"

#define FORM(...) (&(const struct op_form){__VA_ARGS__})

/* In a trace, a count or an alignment stands before the size, whatever the order of the parameters.
 */
#define LEADING_OPERAND(roles)                                                                     \
    (IF_ROLE(roles, COUNT, ARG_COUNT) | IF_ROLE(roles, TUNABLE, ARG_CHOICE) |                      \
     IF_ROLE(roles, NUMBER, ARG_NUMBER) | IF_ROLE(roles, REGION_SIZE, ARG_REGION) |                \
     (TRAITS_OF_ROLES(roles) & TAKES_ALIGNMENT ? ARG_ALIGNMENT : 0))
#define TRAILING_OPERAND(roles)                                                                    \
    (IF_ROLE(roles, SIZE, ARG_SIZE) | IF_ROLE(roles, SETTING, ARG_NUMBER) |                        \
     IF_ROLE(roles, MEMORY, ARG_START))
#define OPERANDS(leading, trailing, is_swapped)                                                    \
    {                                                                                              \
        (leading) && !(is_swapped) ? (leading) : (trailing),                                       \
            (is_swapped) ? (leading) : (trailing) * !!(leading)                                    \
    }

const struct op_form *const op_forms[OP_KINDS] = {
#define CALL(kind, keyword, effect, result, roles, traits_, ...)                                   \
    [OP_##kind] = FORM(#keyword, (effect)&SERVES, (effect)&ON_A_BLOCK,                             \
                       OPERANDS(LEADING_OPERAND(ROLE_SET roles), TRAILING_OPERAND(ROLE_SET roles), \
                                (traits_)&SIZE_FIRST),                                             \
                       CALL_ROW(effect, result, roles, traits_),                                   \
                       .traits = ((effect)&ON_A_HEAP) | ((traits_)&NOT_THREAD_SAFE) ? ALONE : 0,   \
                       __VA_ARGS__),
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
    if (op->kind >= OP_KINDS || op->to >= MAX_NAMES || op->from >= MAX_NAMES ||
        op->heap >= MAX_HEAPS || op->mark >= MAX_MARKS)
        return false;
    const uint64_t bounds[ARG_QUOTA + 1] = {[ARG_ROUNDS] = MAX_ROUNDS + 1,
                                            [ARG_THREAD] = MAX_THREAD + 1,
                                            [ARG_SET] = BIT(op_word_count(op->kind)),
                                            [ARG_CHOICE] = op_word_count(op->kind),
                                            [ARG_RULE] = RULE_COUNT,
                                            [ARG_START] = MAX_START + 1};
    uint64_t bound = bounds[op_forms[op->kind]->arg[0]];
    uint64_t second_bound = bounds[op_forms[op->kind]->arg[1]];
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
