#include "command/reproducer/own_api.h"

#include "command/adapter/text.h"
#include "command/reproducer/code.h"
#include "command/reproducer/heading.h"
#include "command/reproducer/own_calls.h"
#include "command/target/compile.h"
#include "command/target/rust.h"
#include "core/base/util.h"

EMBED(own_api_in_c, HARNESS_DIR "/program/own_api.c");
EMBED(own_api_in_rust, HARNESS_DIR "/program/own_api.rs");

/* The first line of a paragraph that is no comment declares a function, unless the paragraph has
 * one of these texts, and then defines the word before that. */
static const char *const defined_words[][2] = {{"EXPECT", "#define EXPECT("},
                                               {"OR_NULL", "#define OR_NULL("},
                                               {"JUNK", "JUNK = "},
                                               {"JUNK", "const JUNK"},
                                               {"live_blocks", "} live_blocks["},
                                               {"live_count", "size_t live_count"},
                                               {"served_count", "size_t live_count"},
                                               {"chunks_out", "size_t chunks_out"},
                                               {"upstream_countdown", "size_t chunks_out"},
                                               {"upstream_functions", "} upstream_functions"},
                                               {"upstream_resource", "} upstream_resource"},
                                               {"LiveBlock", "struct LiveBlock "},
                                               {"LiveBlocks", "struct LiveBlocks "},
                                               {"Upstream", "type Upstream"}};

static bool is_used(const char *paragraph, const char *user) {
    bool is_function = true;
    FOR_ITEMS (word, defined_words, COUNT(defined_words)) {
        if (!strstr(paragraph, (*word)[1]))
            continue;
        if (code_mentions(user, (*word)[0]))
            return true;
        is_function = false;
    }
    const char *start = strstr(paragraph, "\nstatic ") ?: strstr(paragraph, "fn "),
               *end = start && is_function ? strchr(start, '(') : NULL, *name = end;
    while (name && !strchr(" *", name[-1]))
        name--;
    AUTO_FREE char *function = name ? format("%.*s", (int)(end - name), name) : NULL;
    return function && code_mentions(user, function);
}

static char *paragraphs_for(const char *file, const char *user) {
    const char *first = strstr(file, "/* PARAGRAPHS */\n"), *end = strchr(file, '\0');
    char *copied = format("%s", "");
    for (const char *at = end - 2; at > first; at--) {
        if (!starts_with(at, "\n\n"))
            continue;
        AUTO_FREE char *paragraph = format("%.*s", (int)(end - at - 1), at + 1),
                       *users = format("%s%s", copied, user);
        end = at + 1;
        if (!is_used(paragraph, users))
            continue;
        append_and_free(&paragraph, copied);
        copied = format("%s", paragraph);
    }
    return copied;
}

static enum build_kind kind_of(const struct target *target) {
    return target->subject.binding.sanitized ? BUILD_SANITIZED : BUILD_PLAIN;
}

struct words own_api_compiler(const struct target *target, const char *path) {
    const struct sources *sources = &target->draft->sources;
    return is_rust(sources) ? rust_words_for_test(sources, path)
                            : words_for_program(sources, kind_of(target), path);
}

static char *command_to_run(const struct program *program) {
    const struct target *target = program->target;
    AUTO_FREE char *here = get_current_dir_name(),
                   *path = *program->form.path == '/' ? format("%s", program->form.path)
                                                      : format("%s/%s", here, program->form.path);
    if (target->draft->language == LANGUAGE_RUST) {
        AUTO_FREE char *build = rust_command_for_test(&target->draft->sources, path);
        return format("%s && ./a.out " RUST_TEST, build);
    }
    struct words words = own_api_compiler(target, path);
    AUTO_FREE char *build = command_in_folder(NULL, &words, "-w -o \"$OLDPWD/a.out\"");
    words_free(&words);
    return format("%s && %s./a.out", build, kind_of(target) ? ASAN_SETTINGS " " : "");
}

static bool has_own_main(const struct draft *draft) {
    FOR_ITEMS (file, draft->includes.items, draft->includes.count) {
        AUTO_FREE char *text = read_text(*file);
        if (text && code_mentions(text, "main"))
            return true;
    }
    return false;
}

static char *c_program(const struct draft *draft, const char *calls) {
    AUTO_FREE char *includes = includes_text(&draft->macros, &draft->includes, true),
                   *heap = c_heap_text(draft, code_mentions(calls, "adapter_destroy")),
                   *user = format("%s%s", heap, calls), *words = paragraphs_for(own_api_in_c, user);
    char *text =
        format(has_own_main(draft) ? "#define main its_own_main\n%s#undef main\n" : "%s", includes);
    append(&text, "\n#include <stdbool.h>\n#include <stdint.h>\n#include <stdio.h>\n"
                  "#include <stdlib.h>\n#include <string.h>\n");
    if (code_mentions(words, "setrlimit"))
        append(&text, "#include <sys/resource.h>\n");
    if (draft->language == LANGUAGE_CXX)
        append(&text, "#include <memory_resource>\n");
    append(&text, "%s\n%s\nint main(void) {\n%s    _Exit(0);\n}\n", words, heap, calls);
    return text;
}

static char *rust_program(const struct draft *draft, const char *calls) {
    AUTO_FREE char *heap = rust_heap_text(draft, true), *user = format("%s%s", heap, calls),
                   *words = paragraphs_for(own_api_in_rust, user);
    return format("%s" RUST_LAYOUT "%s\n#[test]\nfn " RUST_TEST
                  "() {\n    unsafe {\n%s    }\n}\n%s",
                  heap, words, calls, draft->crate ? "" : "}\n");
}

char *own_api_text(const struct program *program) {
    const struct draft *draft = program->target->draft;
    AUTO_FREE char *calls = own_calls_text(program);
    if (!calls)
        return NULL;
    AUTO_FREE char *command = command_to_run(program);
    char *text = heading_with(program, command, NULL);
    append_and_free(&text,
                    (draft->language == LANGUAGE_RUST ? rust_program : c_program)(draft, calls));
    replace_all(&text, "\n\n\n", "\n\n");
    return text;
}
