#include "command/adapter/draft.h"

#include "command/reproducer/code.h"
#include "core/base/util.h"

const char *const member_names[MEMBERS] = {
    "destroy",          "reset",       "allocate",      "allocate_zeroed",
    "allocate_aligned", "release",     "release_sized", "resize",
    "resize_sized",     "usable_size", "mark",          "rewind",
    "add_region",       "check",       "used_bytes",    "free_bytes"};

const char *ending_of(enum language language) {
    static const char *const endings[] = {".c", ".cc", ".rs"};
    return endings[language];
}

char *with_values(const char *text, struct values values) {
    const char *const pairs[][2] = {{"$heap", values.heap},     {"$block", values.block},
                                    {"$size", values.size},     {"$old_size", values.old_size},
                                    {"$count", values.count},   {"$alignment", values.alignment},
                                    {"$memory", values.memory}, {"$mark", values.mark}};
    char *result = format("%s", text);
    FOR_ITEMS (pair, pairs, COUNT(pairs))
        replace_all(&result, (*pair)[0], (*pair)[1] ?: (*pair)[0] + 1);
    return result;
}

void ask(struct draft *draft, char *question) {
    if (draft->question)
        free(question);
    else
        draft->question = question;
}

bool creation_uses(const struct creation *creation, const char *variable) {
    return code_mentions(creation->text ?: "", variable) ||
           code_mentions(creation->sequel ?: "", variable);
}

bool takes_memory_itself(const char *expression) {
    static const char *const words[] = {"malloc", "calloc", "aligned_alloc",
                                        "mmap",   "leak",   "into_raw"};
    if (!expression)
        return false;
    FOR_ITEMS (word, words, COUNT(words))
        if (code_mentions(expression, *word))
            return true;
    /* The object of a first `new` is the heap, which is deleted. */
    return *expression && strstr(expression + 1, "new ");
}

void settle_basis(struct draft *draft) {
    struct creation *creation = &draft->creation;
    bool has_memory = creation_uses(creation, "memory"),
         has_upstream = creation_uses(creation, "upstream");
    creation->basis = has_memory ? ON_A_REGION : has_upstream ? ON_AN_UPSTREAM : MADE_ALONE;
    draft->doubts |= has_memory ? ROUND_REGION : 0;
    if (has_memory && has_upstream && !draft->is_class)
        die("--create may use `memory` or `upstream`, but not both");
}

static char *bound(const struct draft *draft, bool is_block_size, uint64_t number) {
    if (is_block_size)
        return format("%s", draft->block_size);
    return number ? format("%" PRIu64 "%s", number, number > INT64_MAX ? "u" : "") : NULL;
}

char *least_size_of(const struct draft *draft) {
    return bound(draft, is_corrected(draft, EXACT_SIZE),
                 MAX(draft->least_size, draft->corrections.least_size));
}

char *greatest_size_of(const struct draft *draft) {
    return bound(draft, draft->has_one_size || is_corrected(draft, EXACT_SIZE | UP_TO_BLOCK_SIZE),
                 draft->corrections.greatest_size ?: draft->greatest_size);
}

uint64_t capacity_of(const struct draft *draft) {
    const struct creation *creation = &draft->creation;
    if (creation->basis != ON_A_REGION)
        return draft->corrections.capacity;
    if (creation->is_single)
        return is_corrected(draft, OUTGROWS_REGION) ? 0 : creation->size;
    return creation->largest_region ? creation->size : 0;
}
