#include "core/csource/calls.h"

#include "core/base/util.h"
#include "core/csource/statements.h"
#include "core/protocol/demand.h"

static struct demand demand_of(const struct writer *writer, const struct op *op) {
    struct demand demand;
    work_out_demand(&demand, op, op->from, &writer->subject->binding,
                    writer->subject->survey.stated_alignment);
    return demand;
}

uint64_t size_of_request(const struct writer *writer, const struct op *op) {
    return demand_of(writer, op).size;
}

/* The compiler knows the functions of the C library, and warns of a call or folds it if its
 * arguments are odd constants. It also takes errno to stay the same. */
static bool is_known_to_compiler(const struct writer *writer) {
    return writer->calls_by_name && writer->subject->binding.interposed;
}

static const char *errno_in_c(const struct writer *writer) {
    return is_known_to_compiler(writer) ? "ERRNO" : "errno";
}

char *expectation_of(const struct writer *writer, const struct op *op, const char *block_size) {
    if (op != culprit_of(writer))
        return format("%s", "");
    const struct violation *violation = writer->violation;
    const struct demand demand = demand_of(writer, op);
    const char *stated =
        violation->rule == RULE_ALIGNMENT && demand.size ? writer->interface->alignment_in_c : NULL;
    AUTO_FREE char *member =
        stated && writer->calls_by_name ? format("%s.alignment", writer->interface->table) : NULL;
    struct text size = c_number(writer, demand.size),
                alignment = c_number(writer, demand.alignment);
    const char *own_bytes = writer->interface->heap_bytes_in_c;
    AUTO_FREE char *heap_bytes = format(" %s", own_bytes ? own_bytes : "SIZE_MAX");
    AUTO_FREE char *function = function_in_c(writer, OP_USABLE_SIZE),
                   *usable = format("%s(p)", function);
    const char *const terms[][2] = {
        {"outcome->block", "p"},
        {"outcome->error", errno_in_c(writer)},
        {"outcome->code", "code"},
        {"outcome->usable", usable},
        {"demand->size", block_size ? block_size : size.text},
        {"demand->alignment", member ?: stated ?: alignment.text},
        {"demand->is_empty", demand.is_empty ? "1" : "0"},
        {"demand->impossible", demand.impossible ? "1" : "0"},
        {"demand->may_be_temporary", demand.may_be_temporary ? "1" : "0"},
        {"demand->may_be_unsupported", demand.may_be_unsupported ? "1" : "0"},
        {" heap_bytes()", heap_bytes},
        {"(1 && ", "("}};
    char *text = format("%s", violation->expectation);
    FOR_ITEMS (term, terms, COUNT(terms))
        replace_all(&text, (*term)[0], (*term)[1]);
    /* Alternatives that cannot apply to this call are dropped. */
    for (char *at, *end; (at = strstr(text, " || (0 && ")) && (end = strchr(at, ')'));)
        memmove(at, end + 1, strlen(end + 1) + 1);
    return text;
}

char *function_in_c(const struct writer *writer, enum op_kind kind) {
    const struct binding *binding = &writer->subject->binding;
    if (!is_called_by_name(writer, kind))
        return format("%s_", op_forms[kind]->keyword);
    if (op_is_operator(kind))
        return format("::operator %s%s", op_is_new(kind) ? "new" : "delete",
                      form_of(kind) & FORM_ARRAY ? "[]" : "");
    if (writer->interface->table)
        return format("%s.%s", writer->interface->table, writer->interface->calls[kind]);
    return format("%s", binding->interposed ? op_forms[kind]->keyword : binding->calls[kind].name);
}

/* Only the call itself is stepped through, and not the check of the block that it takes. */
char *with_stops(struct writer *writer, char *call) {
    unsigned count = writer->stops_pending;
    if (!count)
        return call;
    writer->stops_pending = 0;
    char *text = format("PREEMPTED(%u, %u, %s)", writer->stops_written - count, count, call);
    free(call);
    return text;
}

/* What an operator takes after its size or its block. */
static char *last_arguments(const struct writer *writer, enum op_kind kind, uint64_t alignment) {
    char *text = format("%s", "");
    if (form_of(kind) & FORM_ALIGNED)
        append(&text, ", std::align_val_t(%s)", c_number(writer, alignment).text);
    if (form_of(kind) & FORM_NOTHROW)
        append(&text, ", std::nothrow");
    return text;
}

static char *operand_in_c(const struct writer *writer, const struct op *op, int index) {
    const struct op_form *form = op_forms[op->kind];
    uint64_t value = op->arg[index], size_max = writer->subject->binding.size_max;
    if (op->kind == OP_MALLOPT)
        return format("%s",
                      index ? c_number(writer, MIN(value, INT_MAX)).text : form->words[value]);
    bool is_odd = form->arg[index] == ARG_ALIGNMENT ? !is_power_of_two(value) || value > BIT(28)
                  : op_size(op) > size_max / 2 ? value >= op->arg[!index] || value > size_max / 2
                                               : value > size_max / 2;
    return format(is_odd && is_known_to_compiler(writer) ? "AT_RUN_TIME(%s)" : "%s",
                  c_number(writer, value).text);
}

static const char *block_in_c(const struct writer *writer, const char *block) {
    return block                           ? block
           : !is_known_to_compiler(writer) ? "NULL"
           : writer->in_cxx                ? "AT_RUN_TIME((void *)NULL)"
                                           : "AT_RUN_TIME(NULL)";
}

char *call_in_c(struct writer *writer, const struct op *op, const char *block) {
    const struct op_form *form = op_forms[op->kind];
    AUTO_FREE char *function = function_in_c(writer, op->kind);
    if (op_gives_statistics(op->kind))
        return with_stops(writer,
                          format("code = (int)call_for_statistics((void *)%s, NULL, 0)", function));
    char *text = format("%s(%s", function, form->takes || block ? block_in_c(writer, block) : "");
    for (int i = op_is_new(op->kind) && form->arg[1]; i < 2 && form->arg[i]; i++) {
        AUTO_FREE char *operand = operand_in_c(writer, op, i);
        append(&text, "%s%s", strchr(text, '\0')[-1] == '(' ? "" : ", ", operand);
    }
    AUTO_FREE char *rest = last_arguments(writer, op->kind, op->arg[0]);
    append(&text, "%s)", rest);
    return with_stops(writer, text);
}

void write_errno_before(struct writer *writer, const char *expected) {
    if (strstr(expected, errno_in_c(writer)))
        write_line(writer, "%s = ERRNO_BEFORE;", errno_in_c(writer));
}

void write_judged_call(struct writer *writer, const struct op *op, const char *block,
                       const char *expected) {
    bool stores = op->kind == OP_POSIX_MEMALIGN;
    AUTO_FREE char *call = call_in_c(writer, op,
                                     !stores                        ? block
                                     : is_known_to_compiler(writer) ? "AT_RUN_TIME((void **)&p)"
                                                                    : "(void **)&p");
    write_errno_before(writer, expected);
    if (op_is_new(op->kind) && has_written(writer, OP_NEW_HANDLER))
        write_line(writer, "handler_threw = handler_was_stale = false;");
    if (stores && strstr(expected, "code")) {
        write_line(writer, "p = UNTOUCHED;");
        write_line(writer, "code = %s;", call);
    } else if (stores) {
        write_line(writer, "if (%s) p = NULL;", call);
    } else if (op_is_new(op->kind) && strstr(expected, "code")) {
        write_line(writer, "p = CATCHING(%s);", call);
    } else if (op_may_throw(op->kind)) {
        write_line(writer, "try { p = %s; } catch (...) { p = NULL; }", call);
    } else {
        write_line(writer, "p = %s;", call);
    }
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
    if (stores && strstr(expected, "code") && !is_last_statement(writer, op))
        write_line(writer, "if (code) p = NULL;");
}

static bool target_has(const struct writer *writer, enum op_kind kind) {
    return writer->subject->survey.functions & BIT(kind);
}

static bool is_made(const struct writer *writer, const struct op *op) {
    const struct demand demand = demand_of(writer, op);
    return op_frees(op->kind) ||
           (target_has(writer, op->kind) &&
            !(op_allocates(op->kind) && (demand.does_not_fit || demand.is_undefined)));
}

bool uses_surplus(const struct writer *writer, const struct op *op) {
    return op_allocates(op->kind) && trace_asks_usable_size(writer->trace, op) &&
           target_has(writer, OP_USABLE_SIZE) && op_size(op) && !op_is_new(op->kind) &&
           is_made(writer, op) && op + 1 != culprit_of(writer);
}

struct origins *origins_of_names(const struct writer *writer, uint32_t highest_name) {
    const struct trace *trace = writer->trace;
    struct origins *all = zeroed((size_t)highest_name + 1, sizeof *all);
    FOR_ITEMS (op, trace->ops, trace->count) {
        if (!op->to || !target_has(writer, op->kind))
            continue;
        struct origins *origins = &all[op->to];
        const struct op *first = origins->last = origins->last ? origins->last : op;
        origins->differ |= first->kind != op->kind ||
                           (form_of(op->kind) & FORM_ALIGNED && first->arg[0] != op->arg[0]);
        origins->has_new |= op_is_new(op->kind);
    }
    return all;
}

char *release_in_c(const struct writer *writer, const struct op *op, const char *block,
                   const char *size) {
    const struct origins origins = writer->origins[op->from];
    const struct op *origin = origins.last;
    enum op_kind kind = op->kind;
    /* The program gets the forms that the target lacks from the C++ library. */
    uint64_t functions = writer->subject->survey.functions | (writer->in_cxx ? DELETES : 0);
    if (origins.has_new && origins.differ)
        kind = op_is_delete(kind) ? OP_FREE : kind;
    else if (origins.has_new || op_is_delete(kind) || has_only_operators(&writer->subject->binding))
        kind = releasing_kind(kind, origin ? origin->kind : OP_END, functions);
    if (!interface_call_name(writer->interface, kind))
        kind = OP_FREE;
    bool is_aligned = origin && op_forms[origin->kind]->arg[0] == ARG_ALIGNMENT;
    uint64_t alignment = is_aligned ? origin->arg[0] : _Alignof(max_align_t);
    char *text = function_in_c(writer, kind);
    append(&text, "(%s", block_in_c(writer, block));
    if (kind == OP_FREE_ALIGNED_SIZED)
        append(&text, ", %s", c_number(writer, alignment).text);
    if (kind == OP_FREE_SIZED || kind == OP_FREE_ALIGNED_SIZED || form_of(kind) & FORM_SIZED)
        append(&text, ", %s", origin ? size : "0");
    AUTO_FREE char *rest = last_arguments(writer, kind, alignment);
    append(&text, "%s)", rest);
    return text;
}

/* A call that takes no block of the program's, and gives it none. */
static void write_lone_call(struct writer *writer, const struct op *op) {
    AUTO_FREE char *expected = expectation_of(writer, op, "0");
    AUTO_FREE char *call = op_frees(op->kind)
                               ? with_stops(writer, release_in_c(writer, op, NULL, "0"))
                               : call_in_c(writer, op, NULL);
    write_errno_before(writer, expected);
    write_line(writer, strstr(expected, "(p)") ? "p = NULL;" : "%s;", call);
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
}

void write_call(struct writer *writer, const struct op *op) {
    if (writer->interface->run_call) {
        if ((target_has(writer, op->kind) || op_frees(op->kind)) &&
            !(op->arg[0] >> writer->subject->binding.size_bits))
            write_form(writer, writer->interface->calls_in_c[op->kind], op);
        return;
    }
    if (!is_made(writer, op) || (op > writer->trace->ops && uses_surplus(writer, op - 1)))
        return;
    if (!op->from && !op->to)
        write_lone_call(writer, op);
    else if (writer->has_ledger)
        write_ledger_call(writer, op);
    else
        write_plain_call(writer, op);
    if (op->to)
        writer->origins[op->to].last = op;
}
