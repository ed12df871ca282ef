/* Calls whose blocks go through the words of program/names.c. */
#include "core/base/util.h"
#include "core/csource/calls.h"

static void write_allocation(struct writer *writer, const struct op *op) {
    struct text to = c_name(op->to), from = c_name(op->from),
                size = c_number(writer, size_of_request(writer, op));
    AUTO_FREE char *expected = expectation_of(writer, op, NULL);
    if (op->from)
        write_line(writer, "to_resize(%s, %d, %s);", from.text, op->oldest, size.text);
    const char *block = op->from ? "taken.address" : NULL;
    AUTO_FREE char *call = NULL;
    if (*expected || uses_surplus(writer, op) || op_is_new(op->kind) ||
        op->kind == OP_POSIX_MEMALIGN)
        write_judged_call(writer, op, block, expected);
    else
        call = call_in_c(writer, op, block);
    if (uses_surplus(writer, op))
        write_line(writer, "if (p) next_usable = malloc_usable_size_(p);");
    if (op_is_new(op->kind))
        write_line(writer, "next_origin = FROM_NEW%s%s, next_alignment_log2 = %u;",
                   form_of(op->kind) & FORM_ARRAY ? " | FROM_ARRAY_NEW" : "",
                   form_of(op->kind) & FORM_ALIGNED ? " | FROM_ALIGNED_NEW" : "",
                   form_of(op->kind) & FORM_ALIGNED ? floor_log2(op->arg[0]) : 0);
    if (op->from)
        write_line(writer, "keep_resized(%s, %s, %s, %s);", from.text, to.text, call ?: "p",
                   size.text);
    else
        write_line(writer, "keep(%s, %s, %s);", to.text, call ?: "p", size.text);
}

static void write_release(struct writer *writer, const struct op *op) {
    const struct origins origins = writer->origins[op->from];
    AUTO_FREE char *expected = expectation_of(writer, op, NULL);
    char *call = release_in_c(writer, op, "taken.address", "taken.size");
    if (origins.has_new && origins.differ) {
        AUTO_FREE char *for_c = call;
        call =
            format("taken.origin ? delete_taken(%u) : %s", form_of(op->kind) / FORM_NOTHROW, for_c);
    }
    AUTO_FREE char *whole = with_stops(writer, call);
    write_errno_before(writer, expected);
    write_line(writer, "if (to_free(%s, %d)) %s;", c_name(op->from).text, op->oldest, whole);
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
}

static void write_usable_size(struct writer *writer, const struct op *op) {
    AUTO_FREE char *expected = expectation_of(writer, op, "taken.size"),
                   *call = call_in_c(writer, op, "p");
    write_line(writer, "if ((p = take(%s, %d))) %s;", c_name(op->from).text, op->oldest, call);
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
    write_line(writer, "put_back(%s);", c_name(op->from).text);
}

void write_ledger_call(struct writer *writer, const struct op *op) {
    bool may_meet_new = writer->in_cxx && !op_frees(op->kind) && writer->origins[op->from].has_new;
    if (may_meet_new)
        write_line(writer, "if (!is_passed_over(%s, %d)) {", c_name(op->from).text, op->oldest);
    if (op_allocates(op->kind))
        write_allocation(writer, op);
    else if (op_frees(op->kind))
        write_release(writer, op);
    else
        write_usable_size(writer, op);
    if (may_meet_new)
        write_line(writer, "}");
}
