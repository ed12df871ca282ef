/* Calls on whole heaps. A program makes them through the model's own words, each of which gets the
 * target's function as a heap_call. */
#include "core/base/util.h"
#include "core/csource/calls.h"

struct text c_heap(unsigned heap) {
    struct text name = {"0"};
    if (heap)
        snprintf(name.text, sizeof name.text, "heap%u", heap);
    return name;
}

static char *heap_call_in_c(const struct writer *writer, const char *name, const struct op *op) {
    AUTO_FREE char *call = row_in_c(writer, op->kind, op, (struct block_text){0});
    return format(row_in(writer->subject, op->kind)->result == RESULT_VOID
                      ? "static uintptr_t %s(void) { return %s, 0; }\n"
                      : "static uintptr_t %s(void) { return (uintptr_t)%s; }\n",
                  name, call);
}

static char *promises_in_c(const struct promises *stated) {
    const struct {
        const char *name;
        uint64_t value;
    } members[] = {
#define MEMBER_OF_PROMISES(name) {#name, stated->name}
        MEMBER_OF_PROMISES(capacity),           MEMBER_OF_PROMISES(region_size),
        MEMBER_OF_PROMISES(region_alignment),   MEMBER_OF_PROMISES(tracks_default_heap),
        MEMBER_OF_PROMISES(has_handles),        MEMBER_OF_PROMISES(has_one_heap),
        MEMBER_OF_PROMISES(has_owners),         MEMBER_OF_PROMISES(has_regions),
        MEMBER_OF_PROMISES(has_upstream),       MEMBER_OF_PROMISES(has_offsets),
        MEMBER_OF_PROMISES(never_releases),     MEMBER_OF_PROMISES(releases_newest),
        MEMBER_OF_PROMISES(releases_newer),     MEMBER_OF_PROMISES(aborts_when_full),
        MEMBER_OF_PROMISES(shares_empty_blocks)};
    char *text = format("%s", "");
    FOR_ITEMS (member, members, COUNT(members))
        if (member->value)
            append(&text, "%s\n    .%s = %" PRIu64, *text ? "," : "", member->name, member->value);
    return text;
}

char *heap_declarations(const struct writer *writer) {
    const struct survey *survey = &writer->subject->survey;
    AUTO_FREE char *members = promises_in_c(&survey->promises);
    char *text = format("static const struct promises target_promises = {%s};\n", members);
    for (unsigned number = 1; number < MAX(MAX_HEAPS, MAX_MARKS); number++)
        append(&text, "enum { heap%1$u = %1$u };\nenum { mark%1$u = %1$u };\n", number);
    FOR_CALLS (kind, &survey->functions) {
        AUTO_FREE char *name = format("call_%s", op_forms[kind]->keyword);
        if (op_does(kind, ON_A_HEAP))
            append_and_free(&text, heap_call_in_c(writer, name, &(struct op){kind}));
    }
    append(&text, "static const struct usual_calls target_calls = {");
    FOR_EACH (effect, CREATES_HEAP, DROPS_HEAP, EMPTIES_HEAP, CHECKS_HEAP, COUNTS_HEAP) {
        enum op_kind kind = first_call(&survey->functions, CHOICE(effect));
        append(&text, kind < CALL_KINDS ? "call_%s, " : "NULL, ", op_forms[kind]->keyword);
    }
    append(&text, "release_listed};\n");
    return text;
}

void write_heap_call(struct writer *writer, const struct op *op) {
    static const struct {
        enum effect effect;
        const char *text;
    } words[] = {{CREATES_HEAP, "create_heap(HEAP, SIZE, op->arg[1], CALL);"},
                 {DROPS_HEAP, "destroy_heap(HEAP, CALL);"},
                 {DISSOLVES_HEAP, "dissolve_heap(HEAP, CALL);"},
                 {EMPTIES_HEAP, "empty_heap(HEAP, CALL);"},
                 {MARKS, "set_mark(HEAP, MARK, CALL);"},
                 {REWINDS, "rewind_heap(MARK, CALL);"},
                 {ADDS_REGION, "add_heap_region(HEAP, SIZE, op->arg[1], CALL);"},
                 {RESIZES_REGION, "resize_heap_region(HEAP, SIZE, CALL);"},
                 {CHECKS_HEAP, "check_heap(HEAP, CALL);"},
                 {COUNTS_HEAP, "count_heap(HEAP, CALL);"},
                 {WALKS_HEAP, "walk_heap(HEAP, CALL);"}};
    enum operand first = op_forms[op->kind]->arg[0];
    /* A call with numbers of its own needs a function of its own. */
    bool is_usual = !first || first == ARG_REGION;
    AUTO_FREE char *name = is_usual ? format("call_%s", op_forms[op->kind]->keyword)
                                    : format("call_%u", ++writer->task_count),
                   *function = heap_call_in_c(writer, name, op), *mark = format("mark%u", op->mark);
    if (!is_usual)
        fprintf(writer->tasks, "%s\n", function);
    uint64_t size = first == ARG_REGION ? op->arg[0] : writer->subject->survey.promises.region_size;
    FOR_ITEMS (word, words, COUNT(words)) {
        AUTO_FREE char *line = format("%s", word->text);
        replace_all(&line, "HEAP", c_heap(op->heap).text);
        replace_all(&line, "MARK", mark);
        replace_all(&line, "SIZE", c_number(writer, size).text);
        replace_all(&line, "CALL", name);
        if (op_does(op->kind, word->effect))
            write_form(writer, line,
                       &(struct op){.arg = {0, operand_of(op->kind, op->arg, ARG_START)}});
    }
}
