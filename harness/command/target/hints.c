#include "command/target/hints.h"

#include "command/binary/demangle.h"
#include "core/base/util.h"

enum { NAMES_SHOWN = 8 };
#define BACKEND_ADVICE                                                                             \
    "name its sources, with --create for a class, or add a source that fills in the table of "     \
    "allocvet/backend.h, as examples/handle does"

/* The functions for which `is_wanted` holds, between commas. NULL if there are none. */
static char *list_of(const struct library *library, const void *context,
                     bool (*is_wanted)(const struct symbol *symbol, const char *name,
                                       const void *context)) {
    char *list = format("%s", "");
    size_t count = 0;
    FOR_ITEMS (symbol, library->defined, library->defined_count) {
        AUTO_FREE char *name = plain_name(symbol->name);
        if (symbol->is_function && *name != '_' && is_wanted(symbol, name, context) &&
            count++ < NAMES_SHOWN)
            append(&list, "%s%s", *list ? ", " : "", name);
    }
    if (count > NAMES_SHOWN)
        append(&list, " and %zu more", count - NAMES_SHOWN);
    if (count)
        return list;
    free(list);
    return NULL;
}

static bool is_any(const struct symbol *symbol, const char *name, const void *unused) {
    return true;
}

static bool is_about_blocks(const struct symbol *symbol, const char *name, const void *unused) {
    return strcasestr(name, "alloc") || strcasestr(name, "free");
}

/* The shortest text that stands before both malloc and free in its names, or NULL. */
static char *likely_prefix(struct library *library) {
    char *best = NULL;
    FOR_ITEMS (symbol, library->defined, library->defined_count) {
        AUTO_FREE char *name = plain_name(symbol->name);
        size_t length = strlen(name) - MIN(strlen(name), strlen("malloc"));
        AUTO_FREE char *partner = format("%.*sfree", (int)length, name);
        if (length && strcmp(name + length, "malloc") == 0 &&
            library_find(library, partner, NULL) && (!best || length < strlen(best))) {
            free(best);
            best = format("%.*s", (int)length, name);
        }
    }
    return best;
}

char *hint_at_interface(struct library *library) {
    AUTO_FREE char *names = list_of(library, NULL, is_about_blocks);
    names = names ? names : list_of(library, NULL, is_any);
    if (!names)
        return format("It exports no function at all: are they static or hidden? For a class, say "
                      "with --create how to make one");
    AUTO_FREE char *prefix = likely_prefix(library);
    if (prefix)
        return format("It exports %s. If these take the C library's arguments, try --prefix %s; if "
                      "they take others, such as a handle, " BACKEND_ADVICE,
                      names, prefix);
    return format("It exports %s. If the allocator's names have a prefix, give it with --prefix; "
                  "otherwise " BACKEND_ADVICE,
                  names);
}

static bool is_uncalled_init(const struct symbol *symbol, const char *name, const void *context) {
    static const char *const words[] = {"init", "setup", "set_up", "start", "create", "define"};
    const struct binding *binding = context;
    FOR_ITEMS (called, binding->inits, binding->init_count)
        if (strcmp(called->name, symbol->name) == 0)
            return false;
    FOR_ITEMS (word, words, COUNT(words))
        if (strcasestr(name, *word) && !strcasestr(name, "deinit"))
            return true;
    return false;
}

char *hint_at_init(const struct library *library, const struct binding *binding) {
    AUTO_FREE char *names = list_of(library, binding, is_uncalled_init);
    if (!names)
        return NULL;
    char *hint = format("It exports %s, which allocvet did not call. Try", names);
    FOR_ITEMS (called, binding->inits, binding->init_count) {
        AUTO_FREE char *name = plain_name(called->name);
        append(&hint, " --init %s", name);
    }
    /* Of several, the one with the shortest name is most often the one that needs no argument. */
    const char *best = names;
    for (const char *at = names; (at = strstr(at, ", "));) {
        at += 2;
        best = strcspn(at, ", ") < strcspn(best, ", ") ? at : best;
    }
    append(&hint,
           " --init %.*s, with one --init for each function that must run first. If one needs "
           "more than a size, " BACKEND_ADVICE,
           (int)strcspn(best, ", "), best);
    return hint;
}
