/* Calls whose blocks go through the words of program/names.c. */
#include "core/base/util.h"
#include "core/csource/calls.h"

static const struct block_text taken = {"taken.address", "taken.size",
                                        "(size_t)1 << taken.alignment_log2"};

static void add_condition(char **conditions, const char *condition) {
    append(conditions, "%s%s", **conditions ? " && " : "", condition);
}

/* What must hold at run time for a worker to make the call, once its block has been taken. */
static char *conditions_of(const struct writer *writer, const struct op *op) {
    const struct call_row *row = row_in(writer->subject, op->kind);
    char *conditions = format("%s", "");
    if (op->from && (row->traits & NO_NULL || row->effect == TELLS_SIZE))
        add_condition(&conditions, "held");
    if (writer->guards_threads && row->traits & STARTING_THREAD_ONLY)
        add_condition(&conditions, "self.has_started_target");
    FOR_CALLS (origin, &writer->origins[op->from].kinds) {
        AUTO_FREE char *is_other = format("!CAME(FROM_%s)", op_forms[origin]->keyword);
        if (op->from && !may_take(op->kind, origin))
            add_condition(&conditions, is_other);
    }
    uint64_t bytes = saturating_add(op_size(op), operand_of(op->kind, op->arg, ARG_ALIGNMENT));
    AUTO_FREE char *is_admitted =
        format("heap_admits(%s, %s, %s)", c_heap(op->heap).text, op->from ? "held" : "NULL",
               writer->size_in_c ?: c_number(writer, bytes).text);
    if (writer->has_heaps && op_allocates(op->kind) &&
        (row->traits & TAKES_HEAP || writer->subject->survey.promises.tracks_default_heap))
        add_condition(&conditions, is_admitted);
    return conditions;
}

static void write_origin(struct writer *writer, const struct op *op) {
    AUTO_FREE char *alignment = row_in(writer->subject, op->kind)->traits & KEEPS_ALIGNMENT
                                    ? format("taken.alignment_log2")
                                    : format("%u", floor_log2(alignment_of_request(writer, op)));
    write_line(writer, "next_origin = FROM_%s, next_alignment_log2 = %s;",
               op_forms[origin_of(writer, op)]->keyword, alignment);
}

static void write_request(struct writer *writer, const struct op *op, const char *size) {
    const struct call_row *row = row_in(writer->subject, op->kind);
    const struct block_text block = op->from ? taken : (struct block_text){0};
    AUTO_FREE char *expected = expectation_of(writer, op, NULL), *call = NULL;
    AUTO_FREE char *usable = row_in_c(writer, OP_USABLE_SIZE, op, (struct block_text){"p"});
    if (*expected || uses_surplus(writer, op) || op_is_new(op->kind) ||
        takes_role(row, ROLE_NEW_BLOCK) || takes_role(row, ROLE_NEW_SIZE))
        write_judged_call(writer, op, block, expected);
    else
        call = call_in_c(writer, op, block);
    if (uses_surplus(writer, op))
        write_line(writer, "if (p) next_usable = %s;", usable);
    if (writer->tracks_origins)
        write_origin(writer, op);
    if (writer->guards_threads && row->traits & STARTING_THREAD_ONLY)
        write_line(writer, "next_needs_starting_thread = true;");
    size = takes_role(row, ROLE_NEW_SIZE) ? "handed.size" : size;
    if (op->from)
        write_line(writer, "keep_resized(%s, %s, %s, %s);", c_name(op->from).text,
                   c_name(op->to).text, call ?: "p", size);
    else
        write_line(writer, "keep(%s, %s, %s);", c_name(op->to).text, call ?: "p", size);
}

static void write_allocation(struct writer *writer, const struct op *op) {
    struct text from = c_name(op->from), number = c_number(writer, size_of_request(writer, op));
    const char *size = writer->size_in_c ?: number.text;
    AUTO_FREE char *conditions = conditions_of(writer, op);
    if (op->from && *conditions)
        write_line(writer, "take(%s, %d);", from.text, op->oldest);
    if (*conditions)
        write_line(writer, "if (%s) {", conditions);
    if (op->from && *conditions)
        write_line(writer, "hand_back(%s);", size);
    else if (op->from)
        write_line(writer, "to_resize(%s, %d, %s);", from.text, op->oldest, size);
    write_request(writer, op, size);
    if (op->from && *conditions)
        write_line(writer, "} else put_back(%s);", from.text);
    else if (*conditions)
        write_line(writer, "}");
}

void write_holder(struct writer *writer) {
    struct op request = {OP_MALLOC, .to = 1,
                         .arg = {writer->subject->survey.promises.least_size ?: 1}};
    if (writer->has_holder)
        return;
    writer->has_holder = true;
    struct writer inner = *writer;
    inner.out = writer->tasks;
    inner.depth = 0;
    inner.size_in_c = "size";
    inner.trace = &(struct trace){&request, 1};
    inner.violation = &(struct violation){.position = 1};
    let_stand_in(&request, &writer->subject->survey.functions);
    write_line(&inner, "static bool hold(size_t size) {");
    write_line(&inner, "uint64_t before = blocks.count;");
    write_allocation(&inner, &request);
    write_line(&inner, "return blocks.count > before;");
    write_line(&inner, "}\n");
}

char *release_of_taken(const struct writer *writer, enum op_kind wanted,
                       const struct call_set *origins) {
    enum op_kind first = calls_next(origins, 0),
                 usual = releaser_in_c(writer, wanted, first < CALL_KINDS ? first : OP_MALLOC);
    if (writer->subject->survey.promises.never_releases)
        return format("(void)0");
    char *text = format("%s", "");
    FOR_CALLS (origin, origins) {
        enum op_kind kind = releaser_in_c(writer, wanted, origin);
        AUTO_FREE char *call = row_in_c(writer, kind, &(struct op){kind}, taken);
        if (kind != usual)
            append(&text, "CAME(FROM_%s) ? %s : ", op_forms[origin]->keyword, call);
    }
    append_and_free(&text, row_in_c(writer, usual, &(struct op){usual}, taken));
    return text;
}

static void write_release(struct writer *writer, const struct op *op) {
    AUTO_FREE char *expected = expectation_of(writer, op, NULL);
    AUTO_FREE char *call =
        with_stops(writer, release_of_taken(writer, op->kind, &writer->origins[op->from].kinds));
    write_errno_before(writer, expected);
    write_line(writer, "if (to_free(%s, %d)) %s;", c_name(op->from).text, op->oldest, call);
    if (*expected)
        write_line(writer, "EXPECT(%s);", expected);
    if (writer->has_heaps)
        write_line(writer, "heap_settle();");
}

static void write_size_call(struct writer *writer, const struct op *op) {
    AUTO_FREE char *expected = expectation_of(writer, op, "taken.size"),
                   *conditions = conditions_of(writer, op),
                   *call =
                       call_in_c(writer, op, (struct block_text){"p", taken.size, taken.alignment});
    if (writer->has_heaps)
        add_condition(&conditions, "may_ask_heap()");
    write_line(writer, "p = take(%s, %d);", c_name(op->from).text, op->oldest);
    write_line(writer, "if (%s) %s;", conditions, call);
    if (*expected)
        write_line(writer, "if (%s) EXPECT(%s);", conditions, expected);
    write_line(writer, "put_back(%s);", c_name(op->from).text);
    if (writer->has_heaps)
        write_line(writer, "heap_settle();");
}

void write_ledger_call(struct writer *writer, const struct op *op) {
    if (op_allocates(op->kind))
        write_allocation(writer, op);
    else if (op_frees(op->kind))
        write_release(writer, op);
    else
        write_size_call(writer, op);
}

static bool needs_origin(const struct writer *writer, enum op_kind kind) {
    const struct call_row *row = row_in(writer->subject, kind);
    return op_forms[kind]->family || op_forms[kind]->only_from || row->traits & KEEPS_ALIGNMENT ||
           takes_role(row, ROLE_ITS_ALIGNMENT) || takes_role(row, ROLE_ITS_FLAGS);
}

static bool needs_heaps(const struct writer *writer, enum op_kind kind) {
    return target_has(writer->subject, kind) &&
           (op_does(kind, ON_A_HEAP) || row_in(writer->subject, kind)->traits & TAKES_HEAP);
}

void choose_ledger_features(struct writer *writer, bool is_opened) {
    const struct promises *promises = &writer->subject->survey.promises;
    enum rule_id rule = writer->violation->rule;
    writer->has_heaps =
        promises->tracks_default_heap &&
        (!is_plain_heap(promises) || promises->has_owners || rule == RULE_OWN_CHECK ||
         rule == RULE_STATISTICS || op_does(writer->violation->kind, ON_A_HEAP) ||
         needs_heaps(writer, OP_MALLOC) || needs_heaps(writer, OP_FREE));
    writer->tracks_origins = needs_origin(writer, OP_FREE);
    FOR_ITEMS (op, writer->trace->ops, writer->trace->count) {
        if (op->kind >= CALL_KINDS)
            continue;
        writer->has_heaps |= needs_heaps(writer, op->kind);
        writer->tracks_origins |= needs_origin(writer, op->kind);
        writer->guards_threads |= call_is(op->kind, STARTING_THREAD_ONLY);
    }
    writer->guards_threads &= is_opened || trace_has(writer->trace, OFF_MAIN);
}
