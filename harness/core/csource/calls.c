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

enum op_kind origin_of(const struct writer *writer, const struct op *op) {
    return demand_of(writer, op).at_risk == RULE_ODD_ALIGNMENT ? OP_MEMALIGN : op->kind;
}

uint64_t alignment_of_request(const struct writer *writer, const struct op *op) {
    return demand_of(writer, op).its_alignment;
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
    const struct block_text served = {"p", "taken.size", "(size_t)1 << taken.alignment_log2"};
    AUTO_FREE char *usable = row_in_c(writer, OP_USABLE_SIZE, op, served),
                   *told = op_does(op->kind, TELLS_SIZE) ? row_in_c(writer, op->kind, op, served)
                                                         : NULL,
                   *is_usable = format("== %s", usable);
    bool keeps_alignment = row_in(writer->subject, op->kind)->traits & KEEPS_ALIGNMENT;
    const char *const terms[][2] = {{"== usable", is_usable}, {"demand->old", "taken.address"}, {"demand->zeros_from", "taken.extent"},
        {"outcome->block", "p"},
        {"outcome->error", errno_in_c(writer)},
        {"outcome->code", "code"},
        {"outcome->usable", told ?: usable},
        {"demand->size", block_size ? block_size : size.text},
        {"demand->alignment", keeps_alignment ? "((size_t)1 << taken.alignment_log2)" : member ?: stated ?: alignment.text},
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

char *call_in_c(struct writer *writer, const struct op *op, struct block_text block) {
    return with_stops(writer, row_in_c(writer, op->kind, op, block));
}

void write_errno_before(struct writer *writer, const char *expected) {
    if (strstr(expected, errno_in_c(writer)))
        write_line(writer, "%s = ERRNO_BEFORE;", errno_in_c(writer));
}

void write_judged_call(struct writer *writer, const struct op *op, struct block_text block,
                       const char *expected) {
    bool stores = takes_role(row_in(writer->subject, op->kind), ROLE_NEW_BLOCK);
    AUTO_FREE char *call = call_in_c(writer, op, block);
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

static bool is_made(const struct writer *writer, const struct op *op) {
    const struct subject *subject = writer->subject;
    const struct call_row *row = row_in(subject, op->kind);
    const struct demand demand = demand_of(writer, op);
    if (op_frees(op->kind))
        return op->from ||
               !(subject->survey.promises.never_releases ||
                 row_in(subject, releaser_in_c(writer, op->kind, OP_END))->traits & NO_NULL);
    if (op_size(op) > largest_operand(&subject->binding, op->kind, 0) && !op_allocates(op->kind))
        return false;
    return target_has(subject, op->kind) && !is_forbidden(row, op, op->from) &&
           is_within_limits(&subject->survey.promises, op) &&
           (!op->heap || row->traits & TAKES_HEAP || op_does(op->kind, ON_A_HEAP)) &&
           !(op_allocates(op->kind) && (demand.does_not_fit || demand.is_undefined));
}

bool uses_surplus(const struct writer *writer, const struct op *op) {
    return op_allocates(op->kind) && trace_asks_usable_size(writer->trace, op) &&
           target_has(writer->subject, OP_USABLE_SIZE) && op_size(op) &&
           may_take(OP_USABLE_SIZE, op->kind) && is_made(writer, op) &&
           op + 1 != culprit_of(writer);
}

struct origins *origins_of_names(const struct writer *writer, uint32_t highest_name) {
    const struct trace *trace = writer->trace;
    struct origins *all = zeroed((size_t)highest_name + 1, sizeof *all);
    FOR_ITEMS (op, trace->ops, trace->count) {
        if (!op->to || !target_has(writer->subject, op->kind))
            continue;
        struct origins *origins = &all[op->to];
        const struct op *first = origins->last = origins->last ? origins->last : op;
        origins->differ |= first->kind != op->kind ||
                           (call_is(op->kind, TAKES_ALIGNMENT) && first->arg[0] != op->arg[0]);
        calls_add(&origins->kinds, origin_of(writer, op));
        calls_add(&all->kinds, origin_of(writer, op));
    }
    /* The function `hold` gives its blocks to the first name. */
    struct op held = {OP_MALLOC};
    let_stand_in(&held, &writer->subject->survey.functions);
    for (uint32_t name = 0; name < 2 && trace_has_kind(trace, OP_REGAIN); name++)
        calls_add(&all[name].kinds, held.kind);
    return all;
}

enum op_kind releaser_in_c(const struct writer *writer, enum op_kind wanted, enum op_kind origin) {
    struct call_set functions = writer->subject->survey.functions;
    /* The program gets the forms that the target lacks from the C++ library. */
    if (writer->in_cxx)
        calls_join(&functions, calls_chosen(CHOICE(RELEASES, OPERATOR)));
    return releasing_kind(wanted, origin, &functions);
}

bool may_pass_over(const struct writer *writer, const struct op *op) {
    FOR_CALLS (origin, &writer->origins[op->from].kinds)
        if (op->from && !may_take(op->kind, origin))
            return true;
    return false;
}

/* A call that takes no block of the program's, and gives it none. */
static void write_lone_call(struct writer *writer, const struct op *op) {
    enum op_kind kind = op_frees(op->kind) ? releaser_in_c(writer, op->kind, OP_END) : op->kind;
    bool is_on_a_heap =
        writer->has_heaps && op_does(kind, MAINTAINS) &&
        (call_is(kind, TAKES_HEAP) || writer->subject->survey.promises.tracks_default_heap);
    AUTO_FREE char *expected = expectation_of(writer, op, "0");
    AUTO_FREE char *call = with_stops(writer, row_in_c(writer, kind, op, (struct block_text){0}));
    write_errno_before(writer, expected);
    if (op_frees(kind) && writer->subject->survey.promises.releases_newer)
        write_line(writer, "heap_forget_since(all_heaps, 0);");
    if (is_on_a_heap)
        write_line(writer, "if (heap_admits(%s, NULL, 0)) %s, heap_settle();",
                   c_heap(op->heap).text, call);
    else if (writer->guards_threads && call_is(kind, STARTING_THREAD_ONLY))
        write_line(writer, "if (self.has_started_target) %s;", call);
    else
        write_line(writer, strstr(expected, "(p)") ? "p = NULL;" : "%s;", call);
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
}

void write_call(struct writer *writer, const struct op *op) {
    if (!is_made(writer, op) || (op > writer->trace->ops && uses_surplus(writer, op - 1)))
        return;
    if (op_does(op->kind, ON_A_HEAP) && writer->has_plain_heap)
        write_plain_heap_call(writer, op);
    else if (op_does(op->kind, ON_A_HEAP))
        write_heap_call(writer, op);
    else if (!op->from && !op->to)
        write_lone_call(writer, op);
    else if (writer->has_ledger)
        write_ledger_call(writer, op);
    else
        write_plain_call(writer, op);
    if (op->to)
        writer->origins[op->to].last = op;
}
