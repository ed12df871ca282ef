#include "command/adapter/inspect.h"

#include <ctype.h>

#include "command/adapter/jobs.h"
#include "command/adapter/names.h"
#include "command/adapter/text.h"
#include "command/process/scratch.h"
#include "command/reproducer/code.h"
#include "command/target/compile.h"
#include "core/base/util.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

bool are_headers(const struct sources *sources) {
    FOR_ITEMS (file, sources->files, sources->file_count)
        if (!has_ending(*file, HEADER_ENDINGS))
            return false;
    return true;
}

/* Adds each name for which `is_wanted` holds, and that follows one of the words in a directive. */
static void find_macros(struct words *names, const char *path, const char *directives,
                        bool (*is_wanted)(const char *name, const char *rest)) {
    AUTO_FREE char *text = source_text(path);
    for (char *rest = text, *line; (line = strsep(&rest, "\r\n"));) {
        line += strspn(line, " \t\xef\xbb\xbf");
        for (bool follows = false, is_directive = *line == '#'; is_directive && *line;) {
            size_t gap = strcspn(line, NAME_CHARACTERS),
                   length = strspn(line + gap, NAME_CHARACTERS);
            AUTO_FREE char *name = format("%.*s", (int)length, line + gap);
            bool is_negated = memchr(line, '!', gap);
            line += gap + length;
            if (follows && is_wanted(name, line))
                add_new_word(names, name);
            follows = !is_negated && name_has(name, directives);
        }
    }
}

static bool asks_for_implementation(const char *name, const char *rest) {
    return name_has(name, " implementation impl implement ") &&
           !name_has(name, " no included done once guard ");
}

static bool is_block_size(const char *name, const char *rest) {
    return *rest != '(' && names_block_size(name);
}

static const char *only_size_macro(const struct sources *sources) {
    struct words names = {0};
    FOR_ITEMS (file, sources->files, sources->file_count)
        if (has_ending(*file, TEXT_ENDINGS HEADER_ENDINGS))
            find_macros(&names, *file, " define ", is_block_size);
    return names.count == 1 ? names.items[0] : NULL;
}

static bool seems_cxx(const struct sources *sources) {
    FOR_ITEMS (flag, sources->flags, sources->flag_count)
        if (starts_with(*flag, "-std=") && strstr(*flag, "++"))
            return true;
    return file_ending_in(sources, CXX_ENDINGS CXX_HEADER_ENDINGS);
}

/* The class may be in a source, which the adapter then has to include. */
static void include_home_of_class(struct api *api, const struct sources *sources) {
    const char *expression = api->choices->create, *home = NULL;
    AUTO_FREE char *name = format("%.*s", (int)strspn(expression, NAME_CHARACTERS), expression);
    FOR_ITEMS (file, sources->files, sources->file_count) {
        AUTO_FREE char *text = has_ending(*file, CXX_ENDINGS) ? source_text(*file) : NULL;
        if (text && !home && code_mentions(text, name))
            home = *file;
    }
    add_word(&api->includes, home ?: file_ending_in(sources, CXX_ENDINGS) ?: sources->files[0]);
}

static void include_headers(struct api *api, const struct sources *sources) {
    FOR_ITEMS (file, sources->files, sources->file_count) {
        if (!has_ending(*file, HEADER_ENDINGS))
            continue;
        add_word(&api->includes, *file);
        if (are_headers(sources))
            find_macros(&api->macros, *file, " ifdef defined ", asks_for_implementation);
    }
}

/* Builds the sources with a file that has their includes and this text. Returns the library, or
 * NULL. Without optimisation every function that is used is described. */
static char *build_with(const struct api *api, const struct sources *given, const char *before,
                        const char *after, enum noise noise) {
    AUTO_FREE char *includes = includes_text(&api->macros, &api->includes, true),
                   *text = format("/* From allocvet. */\n%s%s%s", before, includes, after),
                   *name = format(ADAPTER_STEM "%s", ending_of(api->language)),
                   *path = scratch_file(name, text);
    struct sources flagged =
                       with_flags(given, (const char *[]){"-O0", "-g", "-Wfatal-errors", NULL}),
                   sources = with_first_file(&flagged, path);
    char *library = compile_in_memory(&sources, BUILD_PLAIN, noise);
    free(flagged.flags);
    free(sources.files);
    return library;
}

static char *built_or_end(char *library, const struct sources *sources, const char *advice) {
    if (!library)
        die("%s could not be compiled%s; flags for the compiler follow --", sources->files[0],
            advice);
    return library;
}

static void take_those(struct api *api, const char *library, bool with_static) {
    struct signatures all = defined_functions(library);
    api->functions = (struct signatures){0};
    FOR_ITEMS (function, all.items, all.count)
        if ((function->is_external || with_static) && !function->is_scoped && !function->owner)
            APPEND(api->functions.items, api->functions.count, *function);
    free(all.items);
}

static bool has_function(const struct api *api, const char *name) {
    FOR_ITEMS (function, api->functions.items, api->functions.count)
        if (strcmp(function->name, name) == 0)
            return true;
    return false;
}

static bool can_allocate(const struct api *api) {
    return assign_jobs(api).of[JOB_ALLOCATE].function;
}

/* A program in one file may have made all of its functions static. */
static void take_functions(struct api *api, const char *library) {
    take_those(api, library, false);
    if (!can_allocate(api))
        take_those(api, library, true);
}

static void inspect_class(struct api *api, const struct sources *sources) {
    AUTO_FREE char *probe =
        format("#include <allocvet/probe.hpp>\n"
               "decltype(auto) allocvet_make(void *memory, size_t size,\n"
               "                             std::pmr::memory_resource *upstream) {\n"
               "#line 1 \"--create\"\n    return %s;\n}\n"
               "using allocvet_made = decltype(allocvet_make(nullptr, 0, nullptr));\n"
               "void allocvet_probe(allocvet::heap_type<allocvet_made> &heap) {\n"
               "    allocvet::probe<allocvet_made>(heap);\n}\n",
               api->choices->create);
    AUTO_FREE char *library = built_or_end(build_with(api, sources, "", probe, SHOW_ERRORS),
                                           sources, " with the expression of --create");
    take_functions(api, library);
    /* The expression may also call one of a set of functions in the manner of C. */
    if (assign_jobs(api).named && can_allocate(api))
        return;
    api->kind = has_function(api, "allocvet_is_memory_resource") ? MEMORY_RESOURCE
                : has_function(api, "allocvet_is_allocator")     ? ALLOCATOR_CLASS
                                                                 : PLAIN_CLASS;
    api->made_as = has_function(api, "allocvet_is_pointer")     ? MADE_AS_POINTER
                   : has_function(api, "allocvet_is_reference") ? MADE_AS_REFERENCE
                                                                : MADE_AS_VALUE;
    api->has_release = has_function(api, "allocvet_has_release");
    api->description = class_of_parameter(library, "allocvet_probe");
    api->functions = api->description.members;
}

/* A compiler describes no static or inline function that nothing calls. A header that has only such
 * functions is compiled as if they were ordinary ones. Returns whether it compiles at all. */
static bool inspect_headers(struct api *api, const struct sources *sources) {
    AUTO_FREE char *library = build_with(api, sources, "", "", SHOW_NOTHING);
    if (library)
        take_functions(api, library);
    if (!library || can_allocate(api))
        return library;
    AUTO_FREE char *opened =
        build_with(api, sources, "#define static\n#define inline\n", "", SHOW_NOTHING);
    if (opened)
        take_functions(api, opened);
    return true;
}

static bool looks_like_cxx(const struct sources *sources) {
    AUTO_FREE char *text = source_text(sources->files[0]);
    return code_mentions(text, "class") || code_mentions(text, "template") ||
           code_mentions(text, "namespace") || code_mentions(text, "nullptr");
}

struct api inspect_sources(const struct sources *sources, const struct choices *choices,
                           const char *library) {
    struct api api = {seems_cxx(sources) ? LANGUAGE_CXX : LANGUAGE_C, choices,
                      .size_macro = only_size_macro(sources)};
    if (are_headers(sources)) {
        include_headers(&api, sources);
        bool is_c = api.language == LANGUAGE_C && inspect_headers(&api, sources);
        if (!is_c && looks_like_cxx(sources))
            api.language = LANGUAGE_CXX;
        if (!is_c && (api.language == LANGUAGE_C || !choices->create) &&
            !inspect_headers(&api, sources))
            built_or_end(build_with(&api, sources, "", "", SHOW_ERRORS), sources, "");
    } else if (library) {
        take_functions(&api, library);
    }
    if (api.language == LANGUAGE_C || !choices->create)
        return api;
    if (!are_headers(sources))
        include_headers(&api, sources);
    if (!api.includes.count)
        include_home_of_class(&api, sources);
    inspect_class(&api, sources);
    return api;
}
