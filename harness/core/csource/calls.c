/* One call of a trace as C, and for the call at fault, what the model expected of it. */
#include "core/csource/statements.h"

#include "core/base/util.h"
#include "core/protocol/demand.h"

/* The model's own expression, in the reproducer's terms: `p` is the call's block. */
static char *expectation_of(const struct writer *writer, const struct op *op,
                            const struct demand *demand) {
    const struct violation *violation = writer->violation;
    const char *stated = violation->rule == RULE_ALIGNMENT && demand->size
                             ? writer->interface->alignment_in_c
                             : NULL;
    struct text size = c_number(writer, demand->size),
                alignment = c_number(writer, demand->alignment);
    const char *own_bytes = writer->interface->heap_bytes_in_c;
    AUTO_FREE char *heap_bytes = format(" %s", own_bytes ? own_bytes : "SIZE_MAX");
    const char *const terms[][2] = {
        {"outcome->block", "p"},
        {"outcome->error", "errno"},
        {"outcome->code", "code"},
        {"outcome->usable", "malloc_usable_size_(p)"},
        {"demand->size", op->kind == OP_USABLE_SIZE ? "taken.size" : size.text},
        {"demand->alignment", stated ? stated : alignment.text},
        {"demand->is_empty", demand->is_empty ? "1" : "0"},
        {"demand->impossible", demand->impossible ? "1" : "0"},
        {"demand->may_be_temporary", demand->may_be_temporary ? "1" : "0"},
        {"demand->may_be_unsupported", demand->may_be_unsupported ? "1" : "0"},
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

/* The block that a call takes, as an expression. */
static struct text source_of(struct writer *writer, const struct op *op) {
    struct text result = op->from ? c_name(op->from) : (struct text){"NULL"};
    if (op->from && writer->tracked)
        snprintf(result.text, sizeof result.text, "take(&%.16s, %d)", c_name(op->from).text,
                 op->oldest);
    return result;
}

/* Only the call itself is stepped through, and not the check of the block that it takes. */
static char *with_stops(struct writer *writer, char *call) {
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

static char *new_expression(struct writer *writer, const struct op *op) {
    AUTO_FREE char *rest = last_arguments(writer, op->kind, op->arg[0]);
    AUTO_FREE char *call = with_stops(writer, format("%s_(%s%s)", op_forms[op->kind]->keyword,
                                                     c_number(writer, op_size(op)).text, rest));
    return format("CATCHING(%s)", call);
}

static char *call_expression(struct writer *writer, const struct op *op) {
    if (op_is_new(op->kind))
        return new_expression(writer, op);
    const struct op_form *form = op_forms[op->kind];
    if (op_gives_statistics(op->kind))
        return with_stops(
            writer, format("code = (int)call_for_statistics((void *)%s_, NULL, 0)", form->keyword));
    struct text first = c_number(writer, op->arg[0]), second = c_number(writer, op->arg[1]),
                block = {"&p"};
    if (op->kind == OP_MALLOPT) {
        snprintf(first.text, sizeof first.text, "%s", form->words[op->arg[0]]);
        second = c_number(writer, MIN(op->arg[1], INT_MAX));
    }
    bool has_block = form->takes || op->kind == OP_POSIX_MEMALIGN;
    if (form->takes)
        block = source_of(writer, op);
    if (writer->stops_pending && op->from && writer->tracked) {
        write_line(writer, "%s;", block.text);
        block = (struct text){"taken.p"};
    }
    return with_stops(writer,
                      format("%s_(%s%s%s%s%s)", form->keyword, has_block ? block.text : "",
                             has_block && form->arg[0] ? ", " : "", form->arg[0] ? first.text : "",
                             form->arg[1] ? ", " : "", form->arg[1] ? second.text : ""));
}

/* Gives the name its block, which `value` yields. */
static void write_result(struct writer *writer, const struct op *op, const char *value,
                         uint64_t size) {
    struct text to = c_name(op->to), from = c_name(op->from), kept = c_number(writer, size);
    if (writer->tracked && op->from)
        write_line(writer, "resized(&%s, &%s, %s, %s);", from.text, to.text, value, kept.text);
    else if (writer->tracked)
        write_line(writer, "keep(&%s, %s, %s);", to.text, value, kept.text);
    else if (op->from && (size || zero_resize_keeps_block(writer)))
        write_line(writer, "%s = %s ?: %s;", to.text, value,
                   op->to == op->from ? from.text : "NULL");
    else
        write_line(writer, "%s = %s;", to.text, value);
}

static void write_allocation(struct writer *writer, const struct op *op,
                             const struct demand *demand, const char *expected) {
    AUTO_FREE char *call = call_expression(writer, op);
    const struct trace *trace = writer->trace;
    bool is_last = op == &trace->ops[trace->count - 1] && !writer->tracked;
    if (op_is_new(op->kind) && writer->tracked) {
        write_line(writer, "p = %s;", call);
        write_line(writer, "next_origin = {true, %s, %s};",
                   form_of(op->kind) & FORM_ARRAY ? "true" : "false",
                   c_number(writer, form_of(op->kind) & FORM_ALIGNED ? op->arg[0] : 0).text);
    } else if (op->kind == OP_POSIX_MEMALIGN) {
        write_line(writer, "p = UNTOUCHED;");
        write_line(writer, "code = %s;", call);
        if (!strstr(expected, "code"))
            write_line(writer, "if (code) p = NULL;");
    } else if (*expected || is_last) {
        write_line(writer, "p = %s;", call);
    }
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
    const char *block = op->kind == OP_POSIX_MEMALIGN                           ? "code ? NULL : p"
                        : *expected || (op_is_new(op->kind) && writer->tracked) ? "p"
                                                                                : call;
    if (!is_last)
        write_result(writer, op, block, demand->size);
}

static bool target_has(const struct writer *writer, const struct op *call) {
    return writer->subject->survey.functions & BIT(call->kind);
}

struct origins *origins_of_names(const struct writer *writer, uint32_t highest_name) {
    const struct trace *trace = writer->trace;
    struct origins *all = zeroed((size_t)highest_name + 1, sizeof *all);
    FOR_ITEMS (op, trace->ops, trace->count) {
        if (!op->to || !target_has(writer, op))
            continue;
        struct origins *origins = &all[op->to];
        const struct op *first = origins->last = origins->last ? origins->last : op;
        origins->differ |= first->kind != op->kind ||
                           (form_of(op->kind) & FORM_ALIGNED && first->arg[0] != op->arg[0]);
        origins->has_new |= op_is_new(op->kind);
    }
    return all;
}

/* A call of `kind` on a block from `origin`, or on the null pointer. */
static char *release_expression(const struct writer *writer, enum op_kind kind,
                                const struct op *origin, const char *block) {
    bool is_aligned = origin && op_forms[origin->kind]->arg[0] == ARG_ALIGNMENT;
    uint64_t alignment = is_aligned ? origin->arg[0] : _Alignof(max_align_t);
    char *text = format("%s_(%s", op_forms[kind]->keyword, block);
    if (kind == OP_FREE_ALIGNED_SIZED)
        append(&text, ", %s", c_number(writer, alignment).text);
    if (kind == OP_FREE_SIZED || kind == OP_FREE_ALIGNED_SIZED || form_of(kind) & FORM_SIZED)
        append(&text, ", %s", origin ? "taken.size" : "0");
    AUTO_FREE char *rest = last_arguments(writer, kind, alignment);
    append(&text, "%s)", rest);
    return text;
}

static void write_release(struct writer *writer, const struct op *op) {
    struct text block = source_of(writer, op);
    const struct origins origins = writer->origins[op->from];
    bool is_mixed = origins.has_new && origins.differ;
    enum op_kind kind = op->kind;
    /* The program gets the forms that the target lacks from the C++ library. */
    uint64_t functions = writer->subject->survey.functions | (writer->in_cxx ? DELETES : 0);
    if (is_mixed)
        kind = op_is_delete(kind) ? OP_FREE : kind;
    else if (origins.has_new || op_is_delete(kind) || has_only_operators(&writer->subject->binding))
        kind = releasing_kind(kind, origins.last ? origins.last->kind : OP_END, functions);
    if (!interface_call_name(writer->interface, kind))
        kind = OP_FREE;
    char *call = release_expression(writer, kind, origins.last,
                                    op->from && writer->tracked ? "taken.p" : block.text);
    if (is_mixed) {
        AUTO_FREE char *for_c = call;
        call = format("taken.origin.is_new ? delete_taken(%u) : %s",
                      form_of(op->kind) / FORM_NOTHROW, for_c);
    }
    AUTO_FREE char *whole = with_stops(writer, call);
    if (op->from)
        write_line(writer, "if (%s) %s;", block.text, whole);
    else
        write_line(writer, "%s;", whole);
}

static void write_any_call(struct writer *writer, const struct op *op) {
    const struct survey *survey = &writer->subject->survey;
    if (!target_has(writer, op) && !op_frees(op->kind))
        return;
    if (writer->interface->run_call) {
        if (!(op->arg[0] >> writer->subject->binding.size_bits))
            write_form(writer, writer->interface->calls_in_c[op->kind], op);
        return;
    }
    struct demand demand;
    work_out_demand(&demand, op, op->from, &writer->subject->binding, survey->stated_alignment);
    if (op_allocates(op->kind) && (demand.does_not_fit || demand.is_undefined))
        return;
    AUTO_FREE char *expected =
        op == culprit_of(writer) ? expectation_of(writer, op, &demand) : format("%s", "");
    if (strstr(expected, "errno"))
        write_line(writer, "errno = ERRNO_BEFORE;");
    if (op_allocates(op->kind)) {
        write_allocation(writer, op, &demand, expected);
        return;
    }
    if (op_frees(op->kind)) {
        write_release(writer, op);
    } else if (op->kind == OP_USABLE_SIZE && op->from) {
        AUTO_FREE char *call = with_stops(writer, format("malloc_usable_size_(p)"));
        write_line(writer, "if ((p = %s)) %s;", source_of(writer, op).text, call);
        write_line(writer, "put_back(&%s);", c_name(op->from).text);
    } else {
        AUTO_FREE char *call = call_expression(writer, op);
        write_line(writer, strstr(expected, "(p)") ? "p = NULL, %s;" : "%s;", call);
    }
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
}

void write_call(struct writer *writer, const struct op *op) {
    bool may_meet_new = writer->in_cxx && !op_frees(op->kind) && writer->origins[op->from].has_new;
    if (may_meet_new)
        write_line(writer, "if (!is_passed_over(&%s, %d)) {", c_name(op->from).text, op->oldest);
    write_any_call(writer, op);
    if (op->to && target_has(writer, op))
        writer->origins[op->to].last = op;
    if (may_meet_new)
        write_line(writer, "}");
}
