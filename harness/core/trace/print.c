/* Operations as text. It avoids printf because the fuzzer prints every input that it makes. */
#include "core/base/util.h"
#include "core/trace/trace.h"

static char *print_decimal(char *out, uint64_t number) {
    char digits[20], *first = digits + sizeof digits;
    do
        *--first = (char)('0' + number % 10);
    while (number /= 10);
    return mempcpy(out, first, (size_t)(digits + sizeof digits - first));
}

/* A large number is written by its distance from a limit, which is what matters about it. */
static char *print_number(char *out, uint64_t number, uint64_t size_max) {
    const uint64_t near = 64 * MIB;
    if (number == size_max)
        return stpcpy(out, "max");
    if (number < size_max && size_max - number < near)
        return print_decimal(stpcpy(out, "max-"), size_max - number);
    unsigned exponent = floor_log2(number + near);
    uint64_t power = BIT(exponent), distance = number < power ? power - number : number - power;
    if (exponent < 31 || distance > near)
        return print_decimal(out, number);
    out = print_decimal(stpcpy(out, "2^"), exponent);
    return distance ? print_decimal(stpcpy(out, number < power ? "-" : "+"), distance) : out;
}

char *print_name(char *out, uint32_t name) {
    if (name == NO_NAME)
        return stpcpy(out, "null");
    *out++ = (char)('a' + (name - 1) % 26);
    return name > 26 ? print_decimal(out, (name - 1) / 26) : out;
}

char *print_operand(char *out, const struct op *op, int index, uint64_t size_max) {
    const char *const *words = op_forms[op->kind]->words;
    enum operand operand = op_forms[op->kind]->arg[index];
    uint64_t value = op->arg[index];
    for (unsigned word = 0; operand == ARG_SET && words[word]; word++)
        if (value & BIT(word))
            out = stpcpy(stpcpy(out, " "), words[word]);
    if (operand == ARG_SET || (operand == ARG_QUOTA && !value))
        return out;
    *out++ = ' ';
    if (operand == ARG_SECONDS && value % 1000)
        return out + sprintf(out, "%" PRIu64 ".%03" PRIu64, value / 1000, value % 1000);
    if (operand == ARG_SECONDS)
        return print_decimal(out, value / 1000);
    if (operand == ARG_OFFSET)
        return out + sprintf(out, "%#" PRIx64, value);
    if (operand == ARG_RULE)
        return stpcpy(out, rules[value].id);
    return operand == ARG_CHOICE ? stpcpy(out, words[value]) : print_number(out, value, size_max);
}

static char *print_numbered(char *out, const char *word, unsigned number) {
    return print_decimal(stpcpy(out, word), number);
}

char *print_op(char *out, const struct op *op, unsigned *depth, uint64_t size_max) {
    const struct op_form *form = op_forms[op->kind];
    *depth -= op->kind == OP_END;
    for (unsigned level = 0; level < *depth; level++)
        out = stpcpy(out, "  ");
    *depth += op_is(op->kind, HAS_BODY);
    if (form->gives)
        out = stpcpy(print_name(out, op->to), " = ");
    bool names_heap = op->heap && op_does(op->kind, CREATES_HEAP);
    if (names_heap)
        out = stpcpy(print_numbered(out, "heap", op->heap), " = ");
    if (op_does(op->kind, MARKS))
        out = stpcpy(print_numbered(out, "mark", op->mark), " = ");
    out = stpcpy(out, form->keyword);
    if (op_does(op->kind, REWINDS))
        out = print_numbered(out, " mark", op->mark);
    if (form->takes)
        out = print_name(stpcpy(out, " "), op->from);
    if (op->oldest)
        out = stpcpy(out, ".oldest");
    for (int i = 0; i < 2 && form->arg[i]; i++)
        out = print_operand(out, op, i, size_max);
    if (op->heap && !names_heap)
        out = print_numbered(out, form->takes || form->arg[0] ? " in heap" : " heap", op->heap);
    *out++ = '\n';
    return out;
}

char *trace_text(const struct trace *trace, uint64_t size_max) {
    char *text = zeroed(1, 1);
    size_t length = 0, capacity = 0;
    unsigned depth = 0;
    for (size_t i = 0; i < trace->count; i++) {
        if (length + OP_TEXT_SIZE >= capacity) {
            capacity = 2 * (length + OP_TEXT_SIZE);
            text = resized(text, capacity, 1);
        }
        length = (size_t)(print_op(text + length, &trace->ops[i], &depth, size_max) - text);
    }
    text[length] = '\0';
    return text;
}
