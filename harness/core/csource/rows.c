#include "core/csource/rows.h"

#include "core/base/util.h"
#include "core/csource/heaps.h"

/* Each role's type, and its argument where that is always the same. */
static const struct {
    const char *type, *argument;
} roles_in_c[ROLES] = {[ROLE_BLOCK] = {"void *"},
                       [ROLE_TUNABLE] = {"int"},
                       [ROLE_SETTING] = {"int"},
                       [ROLE_FLAGS] = {"int"},
                       [ROLE_ZEROING_FLAGS] = {"int"},
                       [ROLE_ITS_FLAGS] = {"int"},
                       [ROLE_ZERO] = {NULL, "0"},
                       [ROLE_ONE] = {NULL, "1"},
                       [ROLE_NOTHROW] = {"const std::nothrow_t &", "std::nothrow"},
                       [ROLE_ITS_TOKEN] = {"uintptr_t", "handed.token"},
                       [ROLE_ITS_OFFSET] = {NULL, "handed.offset"},
                       [ROLE_NEW_BLOCK] = {"void **"},
                       [ROLE_NEW_SIZE] = {"size_t *", "&handed.size"},
                       [ROLE_NEW_TOKEN] = {"uintptr_t *", "&handed.token"},
                       [ROLE_NEW_OFFSET] = {"size_t *", "&handed.offset"},
                       [ROLE_HEAP] = {"void *", "handed.heap"},
                       [ROLE_MARK] = {"void *", "handed.mark"},
                       [ROLE_MEMORY] = {"void *", "handed.memory"},
                       [ROLE_REGION_SIZE] = {NULL, "handed.region_size"},
                       [ROLE_OLD_REGION_SIZE] = {NULL, "handed.old_region_size"},
                       [ROLE_UPSTREAM] = {"const void *", "&upstream_calls"},
                       [ROLE_STATISTICS] = {"void *", "handed.statistics"},
                       [ROLE_VISITOR] = {"void (*)(void *, size_t, int, void *)", "note_stretch"}};

static bool is_typed_alignment(enum op_kind kind, enum role role) {
    return op_is_operator(kind) && (role == ROLE_ALIGNMENT || role == ROLE_ITS_ALIGNMENT);
}

/* The bits of a register above a narrow result hold anything. */
const char *result_in_c(const struct subject *subject, enum op_kind kind) {
    static const char *const types[] = {
        [RESULT_VOID] = "void", [RESULT_POINTER] = "void *", [RESULT_TRUTH] = "bool",
        [RESULT_INT] = "int",   [RESULT_BYTES] = "size_t",   [RESULT_STRUCTURE] = "void"};
    enum call_result result = row_in(subject, kind)->result;
    unsigned bits = result == RESULT_BYTES ? subject->binding.calls[kind].result_bits : 0;
    if (!bits || bits > 32)
        return types[result];
    return bits > 16 ? "uint32_t" : bits > 8 ? "uint16_t" : "uint8_t";
}

char *parameters_in_c(const struct subject *subject, enum op_kind kind) {
    const uint8_t *roles = row_in(subject, kind)->parameters;
    char *text = format("(%s", *roles ? "" : "void");
    for (int i = 0; i < MOST_PARAMETERS && roles[i]; i++)
        append(&text, "%s%s", i ? ", " : "",
               is_typed_alignment(kind, roles[i]) ? "std::align_val_t"
                                                  : roles_in_c[roles[i]].type ?: "size_t");
    append(&text, ")");
    return text;
}

bool is_known_to_compiler(const struct writer *writer) {
    return writer->calls_by_name && writer->subject->binding.interposed;
}

char *function_in_c(const struct writer *writer, enum op_kind kind) {
    const struct binding *binding = &writer->subject->binding;
    if (!is_called_by_name(writer, kind))
        return format("%s_", op_forms[kind]->keyword);
    if (op_is_operator(kind))
        return format("::operator %s%s", op_is_new(kind) ? "new" : "delete",
                      call_is(kind, FOR_ARRAYS) ? "[]" : "");
    unsigned own = writer->subject->survey.own_rows[kind];
    if (writer->interface->table)
        return format("%s.%s", writer->interface->table,
                      own ? writer->interface->own_calls[own - 1].name : op_forms[kind]->keyword);
    return format("%s", binding->interposed ? op_forms[kind]->keyword : binding->calls[kind].name);
}

static char *number_in_c(const struct writer *writer, const struct op *op, enum operand operand) {
    int index = op_forms[op->kind]->arg[0] != operand;
    uint64_t value = op->arg[index], size_max = writer->subject->binding.size_max;
    if (operand == ARG_SIZE && writer->size_in_c)
        return format("%s", writer->size_in_c);
    bool is_odd = operand == ARG_ALIGNMENT     ? !is_power_of_two(value) || value > BIT(28)
                  : op_size(op) > size_max / 2 ? value >= op->arg[!index] || value > size_max / 2
                                               : value > size_max / 2;
    return format(is_odd && is_known_to_compiler(writer) ? "AT_RUN_TIME(%s)" : "%s",
                  c_number(writer, value).text);
}

static const char *null_in_c(const struct writer *writer) {
    return !is_known_to_compiler(writer) ? "NULL"
           : writer->in_cxx              ? "AT_RUN_TIME((void *)NULL)"
                                         : "AT_RUN_TIME(NULL)";
}

static char *argument_in_c(const struct writer *writer, enum role role, const struct op *op,
                           struct block_text block) {
    char *of_heap = writer->has_plain_heap ? plain_heap_argument(writer, role, op) : NULL;
    if (of_heap)
        return of_heap;
    switch (role) {
    case ROLE_BLOCK:
        return format("%s", block.address ?: null_in_c(writer));
    case ROLE_SIZE:
        return number_in_c(writer, op, ARG_SIZE);
    case ROLE_COUNT:
        return number_in_c(writer, op, ARG_COUNT);
    case ROLE_ALIGNMENT:
        return number_in_c(writer, op, ARG_ALIGNMENT);
    case ROLE_NUMBER:
        return number_in_c(writer, op, ARG_NUMBER);
    case ROLE_TUNABLE:
        return format("%s", op_forms[op->kind]->words[op->arg[0]]);
    case ROLE_SETTING:
        return format("%s", c_number(writer, MIN(op->arg[1], INT_MAX)).text);
    case ROLE_FLAGS:
        return format("%u", floor_log2(op->arg[0]));
    case ROLE_ZEROING_FLAGS:
        return format("%u | %#x", floor_log2(op->arg[0]), ZEROING_FLAG);
    case ROLE_USUAL_ALIGNMENT:
        return format("%s", c_number(writer, writer->subject->survey.stated_alignment).text);
    case ROLE_ITS_SIZE:
        return format("%s", block.size ?: "0");
    case ROLE_ITS_ALIGNMENT:
        return format("%s", block.alignment ?: c_number(writer, _Alignof(max_align_t)).text);
    case ROLE_ITS_FLAGS:
        return format("__builtin_ctzll(%s)", block.alignment ?: "1");
    case ROLE_NEW_BLOCK:
        return format(is_known_to_compiler(writer) ? "AT_RUN_TIME(%s)" : "%s", "(void **)&p");
    default:
        return format("%s", roles_in_c[role].argument);
    }
}

char *row_in_c(const struct writer *writer, enum op_kind kind, const struct op *op,
               struct block_text block) {
    const struct call_row *row = row_in(writer->subject, kind);
    AUTO_FREE char *call = function_in_c(writer, kind);
    if (row->result == RESULT_STRUCTURE)
        return format("code = (int)call_for_statistics((void *)%s, NULL, 0)", call);
    append(&call, "(");
    for (int i = 0; i < MOST_PARAMETERS && row->parameters[i]; i++) {
        AUTO_FREE char *argument = argument_in_c(writer, row->parameters[i], op, block);
        append(&call,
               is_typed_alignment(kind, row->parameters[i]) ? "%sstd::align_val_t(%s)" : "%s%s",
               i ? ", " : "", argument);
    }
    append(&call, ")");
    if (takes_role(row, ROLE_NEW_OFFSET))
        return format("%s ? (void *)((uintptr_t)handed.memory + handed.offset) : NULL", call);
    if (row->traits & IN_PLACE && row->result == RESULT_BYTES)
        append(&call, " >= %s", c_number(writer, op_size(op)).text);
    if (row->traits & IN_PLACE && row->result != RESULT_POINTER)
        append(&call, " ? %s : NULL", block.address);
    return format("%s", call);
}
