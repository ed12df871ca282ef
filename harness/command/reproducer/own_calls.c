#include "command/reproducer/own_calls.h"

#include "command/adapter/text.h"
#include "command/reproducer/code.h"
#include "command/reproducer/own_blocks.h"
#include "core/base/util.h"
#include "core/protocol/demand.h"

static void write_creation(struct own_writer *writer, const struct op *op) {
    const struct draft *draft = writer->draft;
    const struct creation *creation = &draft->creation;
    uint64_t usual = writer->subject->survey.promises.region_size ?: creation->size;
    struct op region = op->kind == OP_CREATE_ON ? *op : (struct op){OP_CREATE, .arg = {usual}};
    struct text heap = own_variable("heap", op->heap), memory = own_variable("memory", op->heap),
                size = own_number(writer, region.arg[0]);
    bool is_new = !op_does(writer->region_of[op->heap].kind, CREATES_HEAP);
    writer->exists[op->heap] = true;
    writer->region_of[op->heap] = region;
    if (!creation->text && !creation->sequel && !creation->heap_type)
        return;
    if (creation->basis == ON_A_REGION)
        own_line(writer, "%4$s%1$s = dirty_region(%2$s, %3$u);", "let %s = dirty_region(%s, %u);",
                 memory.text, size.text, (unsigned)region.arg[1], is_new ? "char *" : "");
    AUTO_FREE char *arguments = creation_arguments(draft, memory.text, size.text,
                                                   writer->is_rust   ? "std::alloc::System"
                                                   : draft->is_class ? "&upstream_resource"
                                                                     : "&upstream_functions");
    const char *type = creation->heap_type ?: "void *";
    AUTO_FREE char *declaration =
        format("%s%s%s", is_new ? type : "", is_new && !strchr(type, '*') ? " " : "", heap.text);
    if (writer->is_rust)
        own_line(writer, "",
                 creation->result == GIVES_HANDLE ? "let %s = make((%s));"
                                                  : "let %s = &*Box::leak(Box::new(make((%s))));",
                 heap.text, arguments);
    else if (draft->is_class)
        own_line(writer, "%s = (adapted_heap *)OR_NULL(adapter_make(%s));", NULL, declaration,
                 arguments);
    else
        own_line(writer,
                 draft->language == LANGUAGE_C ? "%s = adapter_create(%s);"
                                               : "%1$s = (%3$s)adapter_create(%2$s);",
                 NULL, declaration, arguments, type);
    own_line(writer, "if (!%s) _Exit(0);", "", heap.text);
}

static void void_marks(struct own_writer *writer, unsigned heap) {
    if (!heap)
        memset(writer->marks, 0, sizeof writer->marks);
}

static void write_destroy(struct own_writer *writer, unsigned heap) {
    if (!writer->exists[heap] || writer->draft->creation.is_single)
        return;
    write_own_end_of_blocks(writer, heap, true);
    if (!writer->is_rust && c_has_destroy(writer->draft))
        own_line(writer, "adapter_destroy(%s);", NULL, own_variable("heap", heap).text);
    writer->exists[heap] = false;
    void_marks(writer, heap);
}

static void write_call(struct own_writer *writer, enum member member, unsigned heap,
                       const char *form, struct values values) {
    if (!draft_has(writer->draft, member) || !writer->exists[heap])
        return;
    AUTO_FREE char *call = own_call(writer, member, heap, values);
    own_line(writer, form, NULL, call);
}

/* The variables of a mark are named for the statement that sets it. */
static struct text variable_of_mark(const struct own_writer *writer, const char *stem,
                                    const struct op *op) {
    return own_variable(stem, (unsigned)(op - writer->finding->seen.trace.ops));
}

static void write_mark(struct own_writer *writer, const struct op *op) {
    writer->is_unfit |= op->heap || writer->loops || !writer->has_ledger;
    writer->marks[op->mark] = op;
    AUTO_FREE char *form =
        format("adapted_mark %s = %%s;", variable_of_mark(writer, "mark", op).text);
    write_call(writer, MEMBER_MARK, 0, form, (struct values){0});
    own_line(writer, "size_t %s = served_count;", NULL,
             variable_of_mark(writer, "served_at_mark", op).text);
}

static void write_rewind(struct own_writer *writer, const struct op *op) {
    const struct op *mark = writer->marks[op->mark];
    writer->is_unfit |= writer->has_doubtful_marks || writer->loops;
    if (!mark)
        return;
    struct text variable = variable_of_mark(writer, "mark", mark);
    own_line(writer, "forget_since(%s);", NULL,
             variable_of_mark(writer, "served_at_mark", mark).text);
    write_call(writer, MEMBER_REWIND, 0, "%s;", (struct values){.mark = variable.text});
    FOR_ITEMS (other, writer->marks, MAX_MARKS)
        *other = *other && *other < mark ? *other : NULL;
}

static void write_added_region(struct own_writer *writer, const struct op *op) {
    struct text size = own_number(writer, op->arg[0]);
    own_line(writer, "p = dirty_region(%s, %u);", NULL, size.text, (unsigned)op->arg[1]);
    write_call(writer, MEMBER_ADD_REGION, op->heap, "(void)(%s);",
               (struct values){.memory = "p", .size = size.text});
    if (own_rule_of(writer) != RULE_REGION_BOUNDS)
        return;
    writer->is_unfit |= op != writer->culprit;
    own_expectation(writer,
                    "holds((char *)p - 4096, JUNK, 4096) && holds((char *)p + %s, JUNK, 4096)",
                    NULL, size.text);
}

static void write_statistics(struct own_writer *writer, const struct op *op) {
    write_call(writer, MEMBER_USED_BYTES, op->heap, "size_t used_bytes = %s;", (struct values){0});
    write_call(writer, MEMBER_FREE_BYTES, op->heap, "size_t free_bytes = %s;", (struct values){0});
    bool tells_used = draft_has(writer->draft, MEMBER_USED_BYTES);
    writer->is_unfit |= op != writer->culprit || !writer->has_ledger || op->heap;
    if (!tells_used)
        own_line(writer, "size_t used_bytes = 0;", NULL);
    own_line(writer, "size_t live_bytes = 0;", NULL);
    own_line(writer, "for (size_t i = 0; i < live_count; i++) live_bytes += live_blocks[i].size;",
             NULL);
    if (tells_used)
        own_expectation(writer, "used_bytes >= live_bytes", NULL);
    if (writer->subject->survey.promises.has_regions &&
        !trace_does(&writer->finding->seen.trace, ADDS_REGION))
        own_expectation(writer, "%s%s <= %s", NULL, tells_used ? "used_bytes" : "live_bytes",
                        draft_has(writer->draft, MEMBER_FREE_BYTES) ? " + free_bytes" : "",
                        own_number(writer, writer->region_of->arg[0]).text);
}

static void write_range(struct own_writer *writer, const struct op *op, const struct op *end);

static void write_loop(struct own_writer *writer, const struct op *op, uint64_t rounds) {
    bool ends_at_refusal = op->kind == OP_EXHAUST;
    writer->is_unfit |= !writer->has_ledger || rounds > INT32_MAX;
    if (ends_at_refusal)
        own_line(writer, "refused_count = 0;", "live.refused_count = 0;");
    own_line(writer, "for (int round = 0; round < %" PRIu64 "; round++) {",
             "for _ in 0..%" PRIu64 " {", rounds);
    writer->loops++;
    write_range(writer, op + 1, op_skip(op) - 1);
    writer->loops--;
    if (ends_at_refusal)
        own_line(writer, "if (refused_count) break;", "if live.refused_count > 0 { break }");
    own_line(writer, "}", NULL);
}

/* Asks for the heap's largest block, or for as many blocks as a pool has, and releases them. */
static void write_stocktaking(struct own_writer *writer, const char *variable) {
    uint64_t largest = writer->subject->survey.capacity;
    const struct op loop[] = {{OP_EXHAUST, .arg = {largest > SMALL_REQUEST ? 1 : 1 << 16}},
                              {OP_MALLOC, .to = LETTERS, .arg = {largest}},
                              {OP_END}};
    write_own_end_of_blocks(writer, 0, true);
    write_loop(writer, loop, loop->arg[0]);
    own_line(writer, "size_t %s = live_count;", "let %s = live.blocks.len();", variable);
}

static void write_regain(struct own_writer *writer, const struct op *op) {
    if (op == writer->culprit)
        write_stocktaking(writer, "served_at_first");
    write_own_end_of_blocks(writer, 0, true);
    write_range(writer, op + 1, op_skip(op) - 1);
    if (op != writer->culprit) {
        write_own_end_of_blocks(writer, 0, true);
        return;
    }
    write_stocktaking(writer, "served_now");
    own_expectation(writer, "served_now >= served_at_first", NULL);
}

/* A heap of fixed size that leaks comes to refuse what it has served at first. */
static void write_steady(struct own_writer *writer, const struct op *op) {
    const struct leak *leak = &writer->finding->seen.violation.leak;
    writer->is_unfit |= op != writer->culprit || !leak->rounds;
    if (leak->late_growth)
        own_line(writer, "limit_memory(%" PRIu64 ");", NULL, (uint64_t)leak->late_growth);
    writer->is_unfit |= leak->late_growth && writer->is_rust;
    write_loop(writer, op, leak->rounds);
    own_expectation(writer, "refused_count == 0", "live.refused_count == 0");
}

static void write_on_heap(struct own_writer *writer, const struct op *op) {
    writer->is_unfit |= writer->loops && op->kind != OP_CLEAR && op->kind != OP_CHECK;
    if (!is_within_limits(&writer->subject->survey.promises, op))
        return;
    if (op_does(op->kind, CREATES_HEAP | DROPS_HEAP))
        write_destroy(writer, op->heap);
    if (op_does(op->kind, CREATES_HEAP) && !writer->draft->creation.is_single) {
        write_creation(writer, op);
    } else if (op->kind == OP_CLEAR && draft_has(writer->draft, MEMBER_RESET)) {
        write_own_end_of_blocks(writer, op->heap, false);
        write_call(writer, MEMBER_RESET, op->heap, "%s;", (struct values){0});
        void_marks(writer, op->heap);
    } else if (op->kind == OP_CHECK) {
        write_call(writer, MEMBER_CHECK, op->heap, "(void)(%s);", (struct values){0});
    }
}

static void write_statement(struct own_writer *writer, const struct op *op) {
    static void (*const writers[OP_KINDS])(struct own_writer *, const struct op *) = {
        [OP_MALLOC] = write_own_request,    [OP_CALLOC] = write_own_request,
        [OP_MEMALIGN] = write_own_request,  [OP_REALLOC] = write_own_request,
        [OP_FREE] = write_own_release,      [OP_USABLE_SIZE] = write_own_usable_size,
        [OP_CREATE] = write_on_heap,        [OP_CREATE_ON] = write_on_heap,
        [OP_DESTROY] = write_on_heap,       [OP_CLEAR] = write_on_heap,
        [OP_CHECK] = write_on_heap,         [OP_MARK] = write_mark,
        [OP_REWIND] = write_rewind,         [OP_ADD_REGION] = write_added_region,
        [OP_STATISTICS] = write_statistics, [OP_REGAIN] = write_regain,
        [OP_STEADY] = write_steady};
    if (writers[op->kind])
        writers[op->kind](writer, op);
    else if (op->kind == OP_REPEAT || op->kind == OP_EXHAUST)
        write_loop(writer, op, op->arg[0]);
    else if (op->kind == OP_FAIL_UPSTREAM && !writer->is_rust)
        own_line(writer, "upstream_countdown = %" PRIu64 ";", NULL, (uint64_t)op->arg[0]);
    /* The nearest thing to a system call that fails is a limit with nothing to spare. */
    else if (is_among_kinds(op->kind, KINDS(OP_LIMIT, OP_DENY, OP_FAIL, OP_FAIL_FROM)) &&
             !writer->is_rust)
        own_line(writer, "limit_memory(%s);", NULL,
                 own_number(writer, op->kind == OP_LIMIT ? op->arg[0] : 0).text);
    else
        writer->is_unfit |= op->kind != OP_VERIFY && op->kind != OP_LAYOUT;
}

/* Damage is seen when its block is next used, so the blocks are looked at before that call too. */
static void write_range(struct own_writer *writer, const struct op *op, const struct op *end) {
    for (; op && op < end && !writer->is_unfit; op = op_skip(op)) {
        bool inspects = op == writer->culprit && writer->finding->seen.ending == ENDED_NORMALLY;
        if (inspects && (op->from || op_does(op->kind, DROPS_HEAP | EMPTIES_HEAP | REWINDS)))
            write_own_inspection(writer);
        write_statement(writer, op);
        if (inspects)
            write_own_inspection(writer);
    }
}

static void write_ending(struct own_writer *writer) {
    enum rule_id rule = own_rule_of(writer);
    if (!writer->culprit) {
        write_own_inspection(writer);
        for (unsigned heap = 0; heap < MAX_HEAPS; heap++)
            write_own_end_of_blocks(writer, heap, true);
        write_own_inspection(writer);
    }
    for (unsigned heap = 0;
         (!writer->culprit || rule == RULE_UPSTREAM_ALL_BACK) && heap < MAX_HEAPS; heap++)
        write_destroy(writer, heap);
    /* A worker ends each trace with a new heap. */
    if (!writer->culprit && op_does(writer->finding->seen.violation.kind, CREATES_HEAP) &&
        writer->finding->seen.trace.count && rule != RULE_UPSTREAM_ALL_BACK)
        write_creation(writer, &(struct op){OP_CREATE});
    if (rule == RULE_UPSTREAM_ALL_BACK && !writer->is_rust)
        own_expectation(writer, "chunks_out == 0", NULL);
    if (rule == RULE_COPIES_EQUAL)
        own_expectation(writer, "adapted_heap(*heap) == *heap", NULL);
    /* The upstream of such a program checks each release. */
    writer->has_expectation |= rule == RULE_UPSTREAM_RELEASE;
}

static char *with_variables(const struct own_writer *writer) {
    const char *const variables[][3] = {
        {"p", "    void *p;\n", ""},
        {"served", "    void *served;\n", ""},
        {"block", "    struct live_block block;\n", ""},
        {"live", "", "        let live = &mut LiveBlocks::default();\n"}};
    char *text = format("%s", "");
    FOR_ITEMS (variable, variables, COUNT(variables))
        if (code_mentions(writer->text, (*variable)[0]))
            append(&text, "%s", (*variable)[1 + writer->is_rust]);
    append(&text, "%s", writer->text);
    replace_all(&text, "{\n    }\n", "{}\n");
    return text;
}

char *own_calls_text(const struct program *program) {
    const struct finding *finding = program->finding;
    const struct draft *draft = program->target->draft;
    const struct trace *trace = &finding->seen.trace;
    bool is_rust = draft->language == LANGUAGE_RUST;
    struct own_writer writer = {draft,
                                &program->target->subject,
                                finding,
                                finding_culprit(finding),
                                format("%s", ""),
                                .depth = 1 + is_rust,
                                .is_rust = is_rust,
                                .has_ledger = program->form.pieces & PIECE_LEDGER};
    writer.is_unfit = writer.subject->survey.promises.region_alignment > 4 * KIB;
    /* The last letter is kept for taking stock. */
    FOR_ITEMS (op, trace->ops, trace->count)
        writer.is_unfit |= op->to >= LETTERS || op->from >= LETTERS;
    const struct op *first = trace_at(trace, 0);
    /* A worker makes a heap before the trace starts, which a first statement may replace. */
    if (!first || !op_does(first->kind, CREATES_HEAP) || first->heap || draft->creation.is_single)
        write_creation(&writer, &(struct op){OP_CREATE});
    write_range(&writer, first, trace->ops + trace->count);
    write_ending(&writer);
    bool can_fail = writer.has_expectation || finding->seen.ending != ENDED_NORMALLY ||
                    is_from_sanitizer(finding);
    char *text = writer.is_unfit || !can_fail ? NULL : with_variables(&writer);
    free(writer.text);
    return text;
}
