/* A plain program for a table with `heap` filled in: one heap in a variable, and none of the model.
 * So it takes only traces in which each call is valid whatever came before. */
#include "core/base/util.h"
#include "core/csource/calls.h"
#include "core/protocol/demand.h"

static const struct op *first_call_of(const struct trace *trace) {
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op->kind < CALL_KINDS)
            return op;
    return NULL;
}

static bool is_plain_on_heap(const struct writer *writer, const struct op *op, bool is_in_loop) {
    const struct promises *promises = &writer->subject->survey.promises;
    const struct trace *trace = writer->trace;
    if (op->kind >= CALL_KINDS)
        return is_among_kinds(
            op->kind, KINDS(OP_REGAIN, OP_REPEAT, OP_EXHAUST, OP_END, OP_VERIFY, OP_LAYOUT));
    if (op->heap || (is_in_loop && (op_does(op->kind, ON_A_HEAP) || promises->aborts_when_full)))
        return false;
    if (op_does(op->kind, CREATES_HEAP))
        return op == first_call_of(trace);
    if (op_does(op->kind, DROPS_HEAP | EMPTIES_HEAP))
        return op + 1 == trace->ops + trace->count && op == culprit_of(writer);
    if (promises->aborts_when_full && op_span(op) > KIB)
        return false;
    if (op_does(op->kind, RELEASES | RESIZES))
        return !promises->releases_newest && !(promises->never_releases && op_frees(op->kind));
    return !op_does(op->kind, MARKS | REWINDS | COUNTS_HEAP | WALKS_HEAP);
}

bool fits_plain_heap(const struct writer *writer) {
    const struct subject *subject = writer->subject;
    bool fits = writer->interface->table && subject->survey.promises.region_alignment <= 4 * KIB &&
                !takes_role(row_in(subject, OP_MALLOC), ROLE_NEW_TOKEN);
    int depth = 0;
    FOR_ITEMS (op, writer->trace->ops, writer->trace->count) {
        fits = fits && is_plain_on_heap(writer, op, depth > 0);
        depth += op_nesting(op->kind);
    }
    return fits;
}

/* The statement that makes the heap. A worker has made one before the trace starts. */
static struct op creation(const struct writer *writer) {
    const struct op *first = first_call_of(writer->trace);
    if (first && first->kind == OP_CREATE_ON && target_has(writer->subject, OP_CREATE_ON) &&
        is_within_limits(&writer->subject->survey.promises, first))
        return *first;
    return (struct op){OP_CREATE, .arg = {writer->subject->survey.promises.region_size}};
}

char *plain_heap_argument(const struct writer *writer, enum role role, const struct op *op) {
    switch (role) {
    case ROLE_HEAP:
        return format("heap");
    case ROLE_UPSTREAM:
        return format("&plain_upstream");
    case ROLE_REGION_SIZE:
        return format("%s", c_number(writer, op->arg[0]).text);
    case ROLE_OLD_REGION_SIZE:
        return format("region_size");
    case ROLE_MEMORY:
        return op_does(op->kind, CREATES_HEAP)
                   ? format("memory")
                   : format("dirty_region(%" PRIu64 ")", (uint64_t)op->arg[1]);
    default:
        return NULL;
    }
}

void write_plain_heap_start(struct writer *writer) {
    const struct op create = creation(writer);
    if (!writer->subject->survey.promises.has_handles) {
        write_line(writer, "void *heap = NULL;");
        return;
    }
    AUTO_FREE char *call = row_in_c(writer, create.kind, &create, (struct block_text){0});
    if (writer->subject->survey.promises.has_regions)
        write_line(writer, "char *memory = dirty_region(%" PRIu64 ");", (uint64_t)create.arg[1]);
    if (trace_does(writer->trace, RESIZES_REGION))
        write_line(writer, "size_t region_size = %s;", c_number(writer, create.arg[0]).text);
    write_line(writer, "void *heap = %s;", call);
    if (first_call_of(writer->trace) &&
        !(writer->trace->count == 1 && trace_does(writer->trace, CREATES_HEAP)))
        write_line(writer, "if (!heap) return 0;");
}

void write_plain_heap_call(struct writer *writer, const struct op *op) {
    AUTO_FREE char *call = row_in_c(writer, op->kind, op, (struct block_text){0});
    if (op_does(op->kind, RESIZES_REGION))
        write_line(writer, "if ((p = %s)) heap = p, region_size = %s;", call,
                   c_number(writer, op->arg[0]).text);
    else if (!op_does(op->kind, CREATES_HEAP))
        write_line(writer, op_does(op->kind, CHECKS_HEAP) ? "EXPECT(%s);" : "%s;", call);
}

void write_plain_heap_end(struct writer *writer) {
    const struct violation *violation = writer->violation;
    const struct op create = creation(writer), *culprit = culprit_of(writer);
    struct text size = c_number(writer, create.arg[0]);
    AUTO_FREE char *check = row_in_c(writer, OP_CHECK, &create, (struct block_text){0});
    if (violation->own_rule == RULE_OWN_CHECK)
        write_line(writer, "EXPECT(%s);", check);
    if (violation->own_rule != RULE_REGION_BOUNDS ||
        !writer->subject->survey.promises.has_regions ||
        trace_does(writer->trace, ADDS_REGION | RESIZES_REGION))
        return;
    if (violation->damage.seed)
        write_line(writer,
                   "EXPECT(HOLDS(memory - 4096, JUNK, 4096) && HOLDS(memory + %s, JUNK, 4096));",
                   size.text);
    else if (culprit && culprit->to)
        write_line(writer,
                   "EXPECT(!%1$s || (INSIDE(%1$s, memory, %2$s + 1) && %3$s <= (size_t)(memory + "
                   "%2$s - (char *)%1$s)));",
                   culprit->to == culprit->from ? "p" : c_name(culprit->to).text, size.text,
                   c_number(writer, op_size(culprit)).text);
}
