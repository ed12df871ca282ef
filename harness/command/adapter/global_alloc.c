#include "command/adapter/global_alloc.h"

#include <regex.h>

#include "command/target/rust.h"
#include "core/base/util.h"

#define NAME "([A-Za-z_][A-Za-z_0-9]*)"
#define GAP "[[:space:]]+"
/* What stands before it on its line is no comment. */
#define IN_CODE "^[^/\n]*"

/* The name that the last group of the pattern has, at each match. */
static struct words names_in(const char *text, const char *pattern) {
    struct words names = {0};
    regex_t expression;
    regmatch_t groups[8];
    if (regcomp(&expression, pattern, REG_EXTENDED | REG_NEWLINE) != 0)
        return names;
    for (; regexec(&expression, text, COUNT(groups), groups, 0) == 0; text += groups->rm_eo) {
        const regmatch_t *last = &groups[expression.re_nsub];
        AUTO_FREE char *name = format("%.*s", last->rm_eo - last->rm_so, text + last->rm_so);
        add_new_word(&names, name);
    }
    regfree(&expression);
    return names;
}

/* For a crate, that of all the files beside and below its first. */
static char *text_of(const struct rust_crate *crate) {
    if (!crate->manifest)
        return source_text(crate->root);
    AUTO_FREE char *folder =
        format("%.*s", (int)(basename(crate->root) - crate->root), crate->root);
    char *text = format("%s", ""), **files = NULL;
    size_t count = 0;
    list_files(folder, &files, &count);
    FOR_ITEMS (file, files, count) {
        if (has_ending(*file, " .rs "))
            append_and_free(&text, source_text(*file));
        free(*file);
    }
    free(files);
    return text;
}

static char *guess_expression(struct draft *draft, const char *text, const char *target) {
    struct words statics =
                     names_in(text, "^#\\[global_allocator]" GAP "(pub" GAP ")?static" GAP NAME),
                 types = names_in(text, IN_CODE "GlobalAlloc" GAP "for" GAP NAME);
    if (statics.count == 1 && !draft->crate)
        return format("&%s", statics.items[0]);
    if (!types.count)
        die("%s holds no allocator: nothing in it implements GlobalAlloc. If it has other calls, "
            "implement that trait over them in a file of your own",
            target);
    if (types.count > 1)
        ask(draft, format("is the allocator %s or %s? Say with --create how to make one",
                          types.items[0], types.items[1]));
    AUTO_FREE char *unit = format("struct %s;", types.items[0]);
    return format(strstr(text, unit) ? "%s" : "%s::new()", types.items[0]);
}

static void add_calls(struct draft *draft) {
    static const struct drafted_call calls[MEMBERS] = {
        [MEMBER_ALLOCATE_ZEROED] =
            {"GlobalAlloc::alloc_zeroed($heap, layout($count * $size, $alignment))",
             "!allocvet::is_layout($count.saturating_mul($size), $alignment)"},
        [MEMBER_ALLOCATE_ALIGNED] = {"GlobalAlloc::alloc($heap, layout($size, $alignment))",
                                     "!allocvet::is_layout($size, $alignment)"},
        [MEMBER_RELEASE_SIZED] = {"GlobalAlloc::dealloc($heap, $block, layout($size, $alignment))"},
        [MEMBER_RESIZE_SIZED] = {
            "GlobalAlloc::realloc($heap, $block, layout($old_size, $alignment), $size)",
            "!allocvet::is_layout($size, $alignment)"}};
    memcpy(draft->calls, calls, sizeof calls);
    draft->alignment = USUAL_ALIGNMENT;
    draft->least_size = 1;
    /* The largest size that a Layout of the usual alignment may have. */
    draft->greatest_size = INT64_MAX - 15;
}

static void settle_creation(struct draft *draft, const struct choices *choices) {
    struct creation *creation = &draft->creation;
    struct words statics = names_in(creation->text, "&" NAME "[[:space:]}]*$");
    creation->result = statics.count ? GIVES_HANDLE : GIVES_VALUE;
    creation->size = choices->heap_size ?: MIB;
    settle_basis(draft);
    /* A program has one global allocator for good, so only memory from allocvet gives reason to
     * make another. */
    creation->is_single =
        creation->basis == MADE_ALONE || is_corrected(draft, SINGLE_HEAP) ||
        ((statics.count || takes_memory_itself(creation->text)) && creation->basis == ON_A_REGION);
    draft->doubts |= !creation->is_single && creation->basis == ON_A_REGION ? SINGLE_HEAP : 0;
    words_free(&statics);
}

struct draft *draft_global_alloc(const struct sources *sources, const struct choices *choices,
                                 struct corrections corrections) {
    const struct rust_crate *crate = rust_crate_of(sources);
    AUTO_FREE char *text = text_of(crate);
    struct draft *draft = zeroed(1, sizeof *draft);
    *draft = (struct draft){LANGUAGE_RUST, "global_alloc", .corrections = corrections,
                            .doubts = NOT_SYNC | ABORTS_WHEN_FULL | KEEPS_RELEASED};
    /* Only the first file of a crate may have attributes for all of it, or name other files. */
    struct words of_a_crate =
        names_in(text, "^[^[:alnum:]/#]*(#!\\[|//!|(pub )?mod [a-z_0-9]+;)()");
    if (crate->manifest || of_a_crate.count)
        draft->crate = crate->name;
    else
        add_word(&draft->includes, sources->files[0]);
    words_free(&of_a_crate);
    draft->creation.text = choices->create ? format("%s", choices->create)
                                           : guess_expression(draft, text, sources->files[0]);
    settle_creation(draft, choices);
    add_calls(draft);
    struct words functions =
        names_in(text, IN_CODE "pub" GAP "(const" GAP ")?(unsafe" GAP ")?fn" GAP NAME);
    FOR_ITEMS (name, functions.items, functions.count)
        if (!creation_uses(&draft->creation, *name))
            add_word(&draft->uncalled, *name);
    words_free(&functions);
    return draft;
}
