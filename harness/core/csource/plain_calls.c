/* Calls whose blocks are in variables. A block is filled with its variable's letter. */
#include "core/base/util.h"
#include "core/csource/calls.h"
#include "core/csource/variables.h"

/* A worker fills no larger block whole. */
#define MOST_FILLED (4 * MIB)

static struct text letter_of(uint32_t name) {
    struct text letter;
    snprintf(letter.text, sizeof letter.text, "'%c'", 'a' + (name - 1) % 26);
    return letter;
}

static struct block_text pointer_to(const struct op *op, const struct text *name) {
    return (struct block_text){op->from ? name->text : NULL};
}

static bool asks_about_p(const char *expected) {
    return strstr(expected, "(p)") || strstr(expected, ", p)");
}

/* The bytes of a variable's block that the program uses, as an expression. */
static struct text extent_of(const struct writer *writer, uint32_t name, uint64_t least) {
    const struct variable *variable = &writer->variables[name];
    struct text extent = c_number(writer, MAX(variable->size, least));
    if (variable->has_surplus && variable->size)
        snprintf(extent.text, sizeof extent.text, "%.16s_size", c_name(name).text);
    return extent;
}

static bool is_filled_whole(const struct writer *writer, uint32_t name) {
    return writer->fills && !trace_has_kind(writer->trace, OP_SPARSE) &&
           writer->variables[name].size <= MOST_FILLED && !writer->variables[name].was_large;
}

static bool shows_damage(const struct writer *writer) {
    return writer->violation->damage.seed && writer->violation->rule != RULE_PREFIX;
}

char *plain_check(struct writer *writer) {
    char *text = format("%s", "");
    FOR_ITEMS (op, writer->trace->ops, writer->trace->count)
        if (op->to != op->from && writer->variables[op->to].is_involved && shows_damage(writer)) {
            writer->is_unfit |= !is_filled_whole(writer, op->to);
            append(&text, "%sEXPECT(HOLDS(%s, %s, %s));", *text ? " " : "", c_name(op->to).text,
                   letter_of(op->to).text, extent_of(writer, op->to, 0).text);
        }
    return text;
}

/* The blocks that a loop leaves are compared one by one, which takes too long for more. */
enum { MOST_LISTED = 8192 };

static bool is_listed(const struct variable *variable) {
    return variable->is_overlapped && variable->most_left;
}

static void write_overlap_checks(struct writer *writer, uint32_t name) {
    for (uint32_t other = 1; other <= name; other++) {
        const struct variable *variable = &writer->variables[other];
        AUTO_FREE char *block =
            format(is_listed(variable) ? "all_%s[i]" : "%s", c_name(other).text);
        if (is_listed(variable))
            write_line(writer, "for (size_t i = 0; i < listed; i++)");
        if (is_listed(variable) || (variable->is_overlapped && other != name))
            write_line(writer,
                       "%5$sEXPECT(!INSIDE(%1$s, %2$s, %4$s) && !INSIDE(%2$s, %1$s, %3$s));",
                       c_name(name).text, block, extent_of(writer, name, 1).text,
                       extent_of(writer, other, 1).text, is_listed(variable) ? "    " : "");
    }
}

static void write_listing(struct writer *writer, uint32_t name) {
    const struct variable *variable = &writer->variables[name];
    writer->is_unfit |=
        variable->most_left > MOST_LISTED || variable->has_surplus || writer->has_list;
    writer->has_list = true;
    write_line(writer, "all_%1$s[listed++] = %1$s;", c_name(name).text);
}

/* What the program does with a block that it has got, or NULL. */
static char *use_of(const struct writer *writer, const struct op *op, bool is_judged) {
    struct text name = c_name(op->to);
    uint64_t size = size_of_request(writer, op);

    AUTO_FREE char *bytes = format("%s", c_number(writer, size).text);
    if (uses_surplus(writer, op) && !is_judged) {
        free(bytes);
        bytes = row_in_c(writer, OP_USABLE_SIZE, op, (struct block_text){name.text});
        if (writer->variables[op->to].is_involved) {
            AUTO_FREE char *call = bytes;
            bytes = format(size > MOST_FILLED && writer->fills ? "(%s_size = %s)" : "%s_size = %s",
                           name.text, call);
        }
        if (!writer->fills)
            return format("%s", bytes);
    }
    if (!writer->fills || !size || size >= impossible_size(writer->subject->binding.size_max))
        return NULL;
    if (size > MOST_FILLED || trace_has_kind(writer->trace, OP_SPARSE))
        return format("*(char *)%1$s = ((char *)%1$s)[%2$s - 1] = %3$s", name.text, bytes,
                      letter_of(op->to).text);
    return format("memset(%s, %s, %s)", name.text, letter_of(op->to).text, bytes);
}

/* The model's expression would bring along the code that it is made of. */
static char *plain_expectation(struct writer *writer, const struct op *op) {
    char *expected = expectation_of(writer, op, NULL);
    uint64_t size = size_of_request(writer, op);
    writer->is_unfit |= strstr(expected, "taken.") != NULL;
    bool is_about_zeros = strstr(expected, "first_nonzero");
    /* A block that is too large shows when its end is used. ASan would blame the program for that.
     */
    bool shows_in_use = writer->violation->rule == RULE_ACCESSIBLE && writer->fills &&
                        !writer->subject->binding.sanitized;
    if (!is_about_zeros && !shows_in_use)
        return expected;
    free(expected);
    writer->is_unfit |= is_about_zeros && size > 16 * MOST_FILLED;
    return is_about_zeros ? format("HOLDS(p, 0, %s)", c_number(writer, size).text)
                          : format("%s", "");
}

static void write_prefix_check(struct writer *writer, const struct op *op) {
    uint64_t kept = MIN(writer->variables[op->from].size, size_of_request(writer, op));
    writer->is_unfit |= !kept || !is_filled_whole(writer, op->from);
    write_line(writer, "if (%s) EXPECT(HOLDS(%s, %s, %s));", c_name(op->from).text,
               c_name(op->to).text, letter_of(op->from).text, c_number(writer, kept).text);
}

/* Gives the variable what `value` yields, and uses the block unless `use` is NULL. A resize that is
 * refused leaves the variable its block. */
static void write_assignment(struct writer *writer, const struct op *op, const char *value,
                             const char *use) {
    struct text name = c_name(op->to);
    bool may_keep = op->to == op->from && (op_size(op) || zero_resize_keeps_block(writer));
    AUTO_FREE char *test = format(strcmp(value, "p") == 0 ? "%s" : "(p = %s)", value);
    if (may_keep)
        write_line(writer, "if (%s) %s = p%s%s;", test, name.text, use ? ", " : "", use ?: "");
    else if (use)
        write_line(writer, "if ((%s = %s)) %s;", name.text, value, use);
    else
        write_line(writer, "%s = %s;", name.text, value);
    if (writer->counts_refusals && op_size(op))
        write_line(writer, "refusals += !%s;", may_keep ? "p" : name.text);
}

static void note_resize(struct writer *writer, const struct op *op) {
    struct variable *old = &writer->variables[op->from];
    uint64_t size = size_of_request(writer, op);
    writer->is_unfit |=
        old->is_involved && (op->to != op->from || old->has_surplus || size < old->size);
    old->was_large |= old->size > MOST_FILLED || size > MOST_FILLED;
    old->size = MIN(old->size, size);
    old->is_resized = true;
}

static void write_last_request(struct writer *writer, const struct op *op, const char *expected) {
    enum { TRIES = 16 };
    bool repeats = writer->retries && !op->from;
    if (repeats)
        write_line(writer, "for (int tries = 0; tries < %d; tries++) {", TRIES);
    const struct text from = c_name(op->from);
    write_judged_call(writer, op, pointer_to(op, &from), expected);
    if (repeats)
        write_line(writer, "}");
}

static void write_allocation(struct writer *writer, const struct op *op) {
    struct text from = c_name(op->from);
    bool is_culprit = op == culprit_of(writer);
    bool checks_prefix = is_culprit && op->from && writer->violation->rule == RULE_PREFIX;
    AUTO_FREE char *expected = plain_expectation(writer, op), *call = NULL;
    AUTO_FREE char *use = use_of(writer, op, asks_about_p(expected));
    writer->is_unfit |=
        writer->variables[op->to].has_surplus && op->to != op->from && !uses_surplus(writer, op);
    if (*expected && is_last_statement(writer, op)) {
        write_last_request(writer, op, expected);
        return;
    }
    if (*expected || op_may_throw(op->kind) || op->kind == OP_POSIX_MEMALIGN)
        write_judged_call(writer, op, pointer_to(op, &from), expected);
    else
        call = call_in_c(writer, op, pointer_to(op, &from));
    write_assignment(writer, op, call ?: "p", checks_prefix ? NULL : use);
    if (checks_prefix)
        write_prefix_check(writer, op);
    if (op->from)
        note_resize(writer, op);
    if (is_culprit && op->from && *writer->check_all)
        write_line(writer, "%s", writer->check_all);
    if (is_culprit && writer->variables[op->to].is_involved)
        write_overlap_checks(writer, op->to);
    if (is_listed(&writer->variables[op->to]))
        write_listing(writer, op->to);
}

static void write_use_of_block(struct writer *writer, const struct op *op) {
    const struct variable *variable = &writer->variables[op->from];
    struct text name = c_name(op->from), size = c_number(writer, variable->size);
    AUTO_FREE char *expected = expectation_of(writer, op, size.text);
    const struct origins *origins = &writer->origins[op->from];
    const struct op *origin = origins->last;
    enum op_kind kind =
        op_frees(op->kind)
            ? releaser_in_c(writer, op->kind, origin ? origin_of(writer, origin) : OP_END)
            : op->kind;
    struct text alignment = c_number(writer, origin ? alignment_of_request(writer, origin) : 1);
    AUTO_FREE char *call =
        row_in_c(writer, kind, op, (struct block_text){name.text, size.text, alignment.text});
    bool is_culprit = op == culprit_of(writer);
    /* Which call it is, or what that gets, must not depend on the requests that were served. */
    writer->is_unfit |=
        (variable->is_resized || origins->differ) && row_in(writer->subject, kind)->parameters[1];
    FOR_CALLS (other, &origins->kinds)
        writer->is_unfit |= op_frees(kind) && releaser_in_c(writer, op->kind, other) != kind;
    if (is_culprit && *writer->check_all)
        write_line(writer, "%s", writer->check_all);
    write_errno_before(writer, expected);
    if (asks_about_p(expected))
        write_line(writer, "p = %s;", name.text);
    else if (op_frees(op->kind) && variable->is_involved && !is_last_statement(writer, op))
        write_line(writer, "if (%1$s) %2$s, %1$s = NULL;", name.text, call);
    else
        write_line(writer, "if (%s) %s;", name.text, call);
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
}

void write_plain_call(struct writer *writer, const struct op *op) {
    const struct call_row *row = row_in(writer->subject, op->kind);
    bool needs_block = op_resizes(op->kind) && row->traits & NO_NULL;
    writer->is_unfit |= !op_frees(op->kind) && may_pass_over(writer, op);
    /* Only a ledger knows what a block was asked for with, after any number of resizes. */
    writer->is_unfit |= !op_frees(op->kind) && row->traits & (KEEPS_ALIGNMENT | TAKES_ITS_SIZE);
    writer->is_unfit |= op_does(op->kind, TELLS_SIZE) && op->kind != OP_USABLE_SIZE;
    if (needs_block)
        write_line(writer, "if (!%s) _Exit(0); /* Its request was refused. */",
                   c_name(op->from).text);
    writer->is_unfit |= needs_block && trace_has(writer->trace, NEW_PROCESS | FINAL);
    if (op_allocates(op->kind))
        write_allocation(writer, op);
    else
        write_use_of_block(writer, op);
}
