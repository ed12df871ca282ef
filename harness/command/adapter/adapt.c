#include "command/adapter/adapt.h"

#include "command/adapter/extremes.h"
#include "command/adapter/first_calls.h"
#include "command/adapter/global_alloc.h"
#include "command/adapter/inspect.h"
#include "command/adapter/members.h"
#include "command/adapter/text.h"
#include "command/process/scratch.h"
#include "command/target/bind.h"
#include "command/target/compile.h"
#include "command/target/open.h"
#include "command/target/rust.h"
#include "core/base/util.h"

struct drafting {
    struct target *target;
    const struct sources *sources;
    /* For C and C++. */
    struct api api;
};

bool must_be_adapted(const struct sources *sources, const struct choices *choices) {
    if (is_rust(sources))
        return !rust_adapter_among(sources);
    return are_headers(sources) || (choices->create && file_ending_in(sources, CXX_ENDINGS));
}

static struct draft *draft_with(const struct drafting *drafting, struct corrections corrections) {
    if (is_rust(drafting->sources))
        return draft_global_alloc(drafting->sources, drafting->target->choices, corrections);
    return draft_from_api(&drafting->api, corrections);
}

/* Makes it the target's draft, and returns whether it compiles. */
static bool build(const struct drafting *drafting, struct draft *draft, enum noise noise) {
    struct target *target = drafting->target;
    AUTO_FREE char *text = adapter_text(draft, NULL),
                   *name = format(ADAPTER_STEM "%s", ending_of(draft->language));
    draft->sources = with_first_file(drafting->sources, scratch_file(name, text));
    target->draft = draft;
    free(target->path);
    if (!(target->path = compile_in_memory(&draft->sources, BUILD_PLAIN, noise)))
        return false;
    struct library library;
    read_library(target, &library);
    target_bind(target, &library);
    library_free(&library);
    return true;
}

/* Only a type that is Sync may meet threads, and only the compiler can tell. */
static struct draft *build_first(const struct drafting *drafting, struct draft *draft) {
    if (draft->doubts & NOT_SYNC && build(drafting, draft, SHOW_NOTHING))
        return draft;
    if (draft->doubts & NOT_SYNC)
        draft = draft_with(drafting, (struct corrections){NOT_SYNC});
    if (!build(drafting, draft, SHOW_ERRORS))
        ask(draft, format(drafting->target->choices->create
                              ? "the adapter does not compile, as shown above. Is --create right?"
                              : "the adapter does not compile, as shown above. Say with --create "
                                "how to make a heap"));
    return draft;
}

static bool works(const struct drafting *drafting, struct draft *draft) {
    if (draft->question || !build(drafting, draft, SHOW_NOTHING))
        return false;
    AUTO_FREE char *complaint = try_plain_calls(drafting->target);
    return !complaint;
}

/* Returns the first other draft under which the plain calls work, or NULL. */
static struct draft *correct(const struct drafting *drafting, const struct draft *first) {
    FOR_EACH (change, POSITIVE_STATUS, POSITIVE_CHECK, POSITIVE_STATUS | POSITIVE_CHECK, CALLS_INIT,
              EXACT_SIZE, CALLS_INIT | EXACT_SIZE, NO_USABLE_SIZE, SINGLE_HEAP,
              POSITIVE_STATUS | SINGLE_HEAP, LAST_IN_FIRST_OUT, CALLS_INIT | LAST_IN_FIRST_OUT,
              NO_RELEASE, CALLS_INIT | NO_RELEASE, ROUND_REGION) {
        if (change & ~first->doubts)
            continue;
        struct draft *draft =
            draft_with(drafting, (struct corrections){first->corrections.made | (unsigned)change});
        if (works(drafting, draft))
            return draft;
    }
    return NULL;
}

static struct draft *settle(const struct drafting *drafting, struct draft *draft) {
    /* Default arguments are not in the debug data, so only the compiler can tell. */
    struct draft *shorter = draft->question && draft->doubts & DEFAULT_ARGUMENTS
                                ? draft_with(drafting, (struct corrections){DEFAULT_ARGUMENTS})
                                : NULL;
    if (shorter && !shorter->question && build(drafting, shorter, SHOW_NOTHING))
        draft = shorter;
    else if (draft->question || (draft = build_first(drafting, draft))->question)
        return draft;
    AUTO_FREE char *complaint = try_plain_calls(drafting->target);
    struct draft *working = complaint ? correct(drafting, draft) : draft;
    if (!working) {
        ask(draft,
            format("the first plain calls fail. Is this how a heap is made and called? If so, "
                   "test it with this adapter, and that is reported as its fault.\n%s",
                   complaint));
        return draft;
    }
    struct corrections found = find_limits(drafting->target);
    const struct corrections *old = &working->corrections;
    if (found.made == old->made && !found.least_size && !found.greatest_size)
        return working;
    working = draft_with(drafting, found);
    if (!build(drafting, working, SHOW_ERRORS))
        ask(working, format("the adapter does not compile, as shown above"));
    return working;
}

void adapt(struct target *target, const struct sources *sources) {
    struct drafting drafting = {target, sources};
    if (!is_rust(sources))
        drafting.api = inspect_sources(sources, target->choices, target->path);
    struct draft *draft = draft_with(&drafting, (struct corrections){0});
    if (!draft && drafting.api.kind)
        die("what --create makes is no memory resource and no Allocator, and has no public member "
            "such as allocate. Write an adapter, as docs/heaps.md shows");
    if (draft)
        target->draft = settle(&drafting, draft);
}

char *adapter_for_user(const struct draft *draft, const struct sources *given) {
    struct words words = {0};
    AUTO_FREE char *name = format("adapter%s", ending_of(draft->language));
    ADD_WORDS(&words, "allocvet", "check", name);
    FOR_ITEMS (file, given->files, given->file_count)
        add_word(&words, *file);
    if (given->flag_count)
        add_word(&words, "--");
    FOR_ITEMS (flag, given->flags, given->flag_count)
        add_word(&words, *flag);
    AUTO_FREE char *command = words_text(&words);
    words_free(&words);
    return adapter_text(draft, command);
}
