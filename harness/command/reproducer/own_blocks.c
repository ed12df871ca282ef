#include "command/reproducer/own_blocks.h"

#include "core/base/util.h"
#include "core/protocol/demand.h"

static char letter_of(uint32_t name) {
    return (char)('a' + name - 1);
}

static uint64_t alignment_of(const struct own_writer *writer, const struct op *op) {
    return operand_of(op->kind, op->arg, ARG_ALIGNMENT) ?: writer->subject->survey.stated_alignment;
}

static bool is_about_damage(const struct own_writer *writer) {
    enum rule_id rule = own_rule_of(writer);
    return writer->finding->seen.violation.damage.seed && rule != RULE_PREFIX &&
           rule != RULE_REGION_BOUNDS;
}

void write_own_inspection(struct own_writer *writer) {
    const struct violation *violation = &writer->finding->seen.violation;
    writer->is_unfit |= is_about_damage(writer) && !writer->has_ledger;
    if (is_about_damage(writer))
        own_expectation(writer, "live_blocks_are_intact()", "live_blocks_are_intact(live)");
    for (unsigned heap = 0; heap < MAX_HEAPS; heap++) {
        if (!writer->exists[heap])
            continue;
        if (own_rule_of(writer) == RULE_OWN_CHECK) {
            AUTO_FREE char *check = own_call(writer, MEMBER_CHECK, heap, (struct values){0});
            own_expectation(writer, "%s", NULL, check);
        }
        if (own_rule_of(writer) == RULE_REGION_BOUNDS && violation->damage.seed)
            own_expectation(
                writer, "holds(%1$s - 4096, JUNK, 4096) && holds(%1$s + %2$s, JUNK, 4096)",
                "holds(%1$s.sub(4096), JUNK, 4096) && holds(%1$s.add(%2$s), JUNK, 4096)",
                own_variable("memory", heap).text,
                own_number(writer, writer->region_of[heap].arg[0]).text);
    }
}

/* Opens the statement that runs if the name has a block. Returns false if it is known to have none.
 */
static bool open_block(struct own_writer *writer, const struct op *op, struct values *block) {
    static _Thread_local struct text name, size, alignment;
    const struct op *request = writer->request_of[op->from];
    if (!op->from || !writer->heap_of[op->from] || (!writer->has_ledger && !request))
        return false;
    if (!writer->has_ledger) {
        snprintf(name.text, sizeof name.text, "%c", letter_of(op->from));
        size = own_number(writer, op_size(request));
        alignment = own_number(writer, alignment_of(writer, request));
        *block =
            (struct values){NULL, name.text, size.text, size.text, .alignment = alignment.text};
        own_line(writer, "if (%s) {", "if !%s.is_null() {", name.text);
        return true;
    }
    *block = (struct values){NULL, "block.start", "block.size", "block.size",
                             .alignment = "block.alignment"};
    if (writer->subject->survey.promises.releases_newest)
        own_line(writer, "if (take_top('%c', &block)) {", NULL, letter_of(op->from));
    else
        own_line(writer, "if (take('%c', %s, &block)) {",
                 "if let Some(block) = take(live, '%c', %s) {", letter_of(op->from),
                 op->oldest ? "true" : "false");
    return true;
}

static void judge_result(struct own_writer *writer, const struct op *op, const char *result,
                         const char *alignment) {
    const struct violation *violation = &writer->finding->seen.violation;
    enum rule_id rule = own_rule_of(writer);
    struct text size = own_number(writer, op_size(op));
    if (rule == RULE_IMPOSSIBLE || rule == RULE_PRODUCT)
        own_expectation(writer, "%s == NULL", "%s.is_null()", result);
    else if (rules[rule].traits & FAMILY_ALIGNMENT)
        own_expectation(writer, "(uintptr_t)%s %% %s == 0", "%s as usize %% %s == 0", result,
                        alignment);
    else if (rule == RULE_ACCESSIBLE && op_size(op))
        own_expectation(writer,
                        "!%1$s || (*(volatile char *)%1$s = ((volatile char *)%1$s)[%2$s - 1] = 1)",
                        "%1$s.is_null() || {%1$s.write_volatile(1); %1$s.add(%2$s - "
                        "1).write_volatile(1); true}",
                        result, size.text);
    else if (rule == RULE_CALLOC_ZERO)
        own_expectation(writer, "!%1$s || holds(%1$s, 0, %2$s)",
                        "%1$s.is_null() || holds(%1$s, 0, %2$s)", result, size.text);
    else if (rule == RULE_PREFIX && op->from && writer->has_ledger)
        own_expectation(
            writer, "!p || holds(p, fill_of(&block), block.filled < %1$s ? block.filled : %1$s)",
            "p.is_null() || holds(p, block.fill, block.filled.min(%s))", size.text);
    else if (rule == RULE_REGION_BOUNDS && !violation->damage.seed && !op->from)
        own_expectation(writer, "!%1$s || lies_in(%1$s, %2$s, %3$s, %4$s)",
                        "%1$s.is_null() || lies_in(%1$s, %2$s, %3$s, %4$s)", result, size.text,
                        own_variable("memory", op->heap).text,
                        own_number(writer, writer->region_of[op->heap].arg[0]).text);
    else if ((violation->other_made_at || rule == RULE_OVERLAP) && writer->has_ledger)
        own_expectation(writer, "!p || !overlaps_live_block(p, %s)",
                        "p.is_null() || !overlaps_live_block(live, p, %s)", size.text);
}

static enum member member_for(const struct draft *draft, const struct op *op) {
    if (op->kind == OP_REALLOC)
        return draft_has(draft, MEMBER_RESIZE) ? MEMBER_RESIZE : MEMBER_RESIZE_SIZED;
    if (op->kind == OP_CALLOC)
        return MEMBER_ALLOCATE_ZEROED;
    return op->kind == OP_MALLOC && draft_has(draft, MEMBER_ALLOCATE) ? MEMBER_ALLOCATE
                                                                      : MEMBER_ALLOCATE_ALIGNED;
}

/* The worker or the adapter leaves some requests out. */
static bool reaches_allocator(const struct own_writer *writer, const struct op *op) {
    const struct drafted_call *call = &writer->draft->calls[member_for(writer->draft, op)];
    uint64_t alignment = alignment_of(writer, op);
    bool overflows = op->kind == OP_CALLOC && op_size(op) >= writer->subject->binding.size_max;
    return call->text && is_within_limits(&writer->subject->survey.promises, op) &&
           is_power_of_two(alignment) && !(overflows && call->guard) &&
           (op->kind != OP_REALLOC || (op->from && op_size(op))) &&
           (!writer->is_rust || saturating_add(op_size(op), alignment - 1) <= INT64_MAX);
}

static char *request_text(struct own_writer *writer, const struct op *op, unsigned heap,
                          struct values values) {
    struct text size = own_number(writer, operand_of(op->kind, op->arg, ARG_SIZE)),
                count = own_number(writer, operand_of(op->kind, op->arg, ARG_COUNT));
    values.size = size.text;
    values.count = count.text;
    AUTO_FREE char *call = own_call(writer, member_for(writer->draft, op), heap, values);
    if (writer->draft->language != LANGUAGE_CXX)
        return format("%s", call);
    bool must_throw = op == writer->culprit && own_rule_of(writer) == RULE_CXX_NEVER_NULL;
    writer->has_expectation |= must_throw;
    return format(must_throw ? "OR_NULL(not_null(%s))" : "OR_NULL(%s)", call);
}

/* Without a ledger, a variable cannot follow its block through a resize or a loop. */
static void write_plain_request(struct own_writer *writer, const struct op *op, const char *call,
                                const char *alignment) {
    char name[] = {letter_of(op->to), '\0'};
    bool is_new = !writer->heap_of[op->to] && !op->from && !writer->loops;
    writer->is_unfit |= !is_new && op != writer->culprit;
    own_line(writer, "void *%s = %s;", "let %s = %s;", is_new ? name : "result", call);
    if (op == writer->culprit)
        judge_result(writer, op, is_new ? name : "result", alignment);
    writer->request_of[op->to] = is_new ? op : NULL;
}

static void write_kept_request(struct own_writer *writer, const struct op *op, const char *call,
                               const char *alignment) {
    own_line(writer, "p = %s;", "let p = %s;", call);
    if (op == writer->culprit)
        judge_result(writer, op, "p", alignment);
    if (op->from)
        own_line(writer, "if (!p) put_back(block);", "if p.is_null() { live.blocks.push(block) }");
    /* A block that cannot exist is another finding, and must not be filled. */
    if (op_size(op) < impossible_size(writer->subject->binding.size_max))
        own_line(writer, "keep('%c', p, %s, %s);", "keep(live, '%c', p, %s, %s);",
                 letter_of(op->to), own_number(writer, op_size(op)).text, alignment);
}

void write_own_request(struct own_writer *writer, const struct op *op) {
    struct text alignment = own_number(writer, alignment_of(writer, op));
    struct values values = {.alignment = alignment.text};
    unsigned heap = op->from ? writer->heap_of[op->from] - 1 : op->heap;
    if (!reaches_allocator(writer, op) || heap >= MAX_HEAPS || !writer->exists[heap] ||
        (op->from && !open_block(writer, op, &values)))
        return;
    if (!draft_has(writer->draft, MEMBER_RESIZE_SIZED))
        values.alignment = alignment.text;
    AUTO_FREE char *call = request_text(writer, op, heap, values);
    (writer->has_ledger ? write_kept_request : write_plain_request)(writer, op, call,
                                                                    values.alignment);
    if (op->from)
        own_line(writer, "}", NULL);
    writer->is_unfit |= (writer->heap_of[op->to] ?: heap + 1) != heap + 1;
    writer->has_doubtful_marks |= op->from && has_marks(writer);
    writer->heap_of[op->to] = heap + 1;
}

static void write_release_of(struct own_writer *writer, unsigned heap, struct values block) {
    const struct draft *draft = writer->draft;
    AUTO_FREE char *call =
        own_call(writer, draft_has(draft, MEMBER_RELEASE) ? MEMBER_RELEASE : MEMBER_RELEASE_SIZED,
                 heap, block);
    own_line(writer, "%s;", NULL, call);
}

/* A worker starts an arena afresh once it needs none of its blocks. */
static void write_restart(struct own_writer *writer) {
    AUTO_FREE char *reset = own_call(writer, MEMBER_RESET, 0, (struct values){0});
    own_line(writer, "if (!live_count) %s;", NULL, reset);
}

void write_own_release(struct own_writer *writer, const struct op *op) {
    const struct draft *draft = writer->draft;
    struct values block;
    if (!open_block(writer, op, &block))
        return;
    bool restarts =
        draft_has(draft, MEMBER_RESET) && !has_marks(writer) && writer->heap_of[op->from] == 1;
    if (draft_releases(draft))
        write_release_of(writer, writer->heap_of[op->from] - 1, block);
    else if (restarts)
        write_restart(writer);
    own_line(writer, "}", NULL);
    writer->is_unfit |= !draft_releases(draft) && !writer->has_ledger;
    writer->has_doubtful_marks |= draft_releases(draft) && has_marks(writer);
    writer->is_unfit |= !writer->has_ledger && (draft->is_stack || writer->loops);
    writer->request_of[op->from] = NULL;
}

void write_own_usable_size(struct own_writer *writer, const struct op *op) {
    struct values block;
    if (!draft_has(writer->draft, MEMBER_USABLE_SIZE) || !open_block(writer, op, &block))
        return;
    AUTO_FREE char *call =
        own_call(writer, MEMBER_USABLE_SIZE, writer->heap_of[op->from] - 1, block);
    if (own_rule_of(writer) == RULE_USABLE)
        own_expectation(writer, "%1$s >= %2$s && %1$s - %2$s < 1 << 30", NULL, call, block.size);
    else if (writer->has_ledger)
        own_line(writer, "memset(block.start, fill_of(&block), block.filled = %s);", NULL, call);
    if (writer->has_ledger)
        own_line(writer, "put_back(block);", NULL);
    own_line(writer, "}", NULL);
}

void write_own_end_of_blocks(struct own_writer *writer, unsigned heap, bool releases) {
    releases &= draft_releases(writer->draft);
    for (uint32_t name = 1; name <= LETTERS; name++) {
        if (writer->heap_of[name] != heap + 1)
            continue;
        if (!writer->has_ledger && releases)
            write_own_release(writer, &(struct op){OP_FREE, .from = name});
        writer->request_of[name] = NULL;
        if (!writer->has_ledger)
            continue;
        /* A stack takes its blocks from the newest, whatever their names. */
        if (writer->draft->is_stack && releases)
            own_line(writer,
                     "while (live_count && take_top(live_blocks[live_count - 1].name, &block)) {",
                     NULL);
        else
            own_line(writer, "while (take('%c', false, &block)) {",
                     "while let Some(block) = take(live, '%c', false) {", letter_of(name));
        writer->is_unfit |= writer->draft->is_stack && heap;
        if (releases)
            write_release_of(
                writer, heap,
                (struct values){NULL, "block.start", "block.size", .alignment = "block.alignment"});
        own_line(writer, "}", NULL);
    }
}
