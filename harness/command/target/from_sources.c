#include "command/target/from_sources.h"

#include "command/adapter/adapt.h"
#include "command/process/interrupts.h"
#include "command/target/bind.h"
#include "command/target/open.h"
#include "command/target/rust.h"
#include "command/target/support.h"
#include "command/target/survey.h"
#include "core/base/util.h"

/* A drafted adapter has no file that lasts, so allocvet has to be asked for that build again. */
static char *command_for(const struct target *target, const struct sources *sources,
                         enum build_kind kind) {
    if (!target->draft && !is_rust(sources))
        return compile_command(sources, kind);
    const struct choices *choices = target->choices;
    AUTO_FREE char *program = realpath("/proc/self/exe", NULL),
                   *heap_size = format("--heap-size=%" PRIu64, choices->heap_size),
                   *max_size = format("--max-size=%" PRIu64, choices->max_size);
    struct words words = {0}, flags = {0};
    ADD_WORDS(&words, program ?: "allocvet", "build", "--adapt");
    if (kind == BUILD_PLAIN)
        add_word(&words, "--plain");
    if (choices->create)
        ADD_WORDS(&words, "--create", choices->create);
    if (choices->heap_size)
        add_word(&words, heap_size);
    if (choices->max_size)
        add_word(&words, max_size);
    for (size_t i = target->draft != NULL; i < sources->file_count; i++)
        add_word(&words, sources->files[i]);
    FOR_ITEMS (flag, sources->flags, sources->flag_count)
        add_word(&flags, *flag);
    AUTO_FREE char *rest = words_text(&flags),
                   *ending = format("-o \"$OLDPWD/" BUILT_LIBRARY "\" -- %s", rest);
    char *command = command_in_folder(NULL, &words, ending);
    words_free(&words);
    words_free(&flags);
    return command;
}

/* Only the first build shows its warnings. */
static bool build(struct target *target, const struct sources *sources, enum build_kind kind,
                  const char *folder) {
    enum noise noise = target->path || kind != BUILD_PLAIN ? SHOW_ERRORS : SHOW_WARNINGS;
    free(target->path);
    free(target->build_command);
    target->build_command = command_for(target, sources, kind);
    if (!folder)
        return (target->path = compile_in_memory(sources, kind, noise));
    AUTO_FREE char *output =
        format("%s/%s%s.so", folder, target->label, kind == BUILD_PLAIN ? "" : "-asan");
    if (!make_directories(folder))
        die("cannot create %s: %s", folder, error_text(errno));
    return (target->path = compile(sources, kind, output, noise) ? realpath(output, NULL) : NULL);
}

static void build_plainly(struct target *target, const struct sources *sources,
                          const char *folder) {
    if (!build(target, sources, BUILD_PLAIN, folder))
        die("%s could not be compiled; flags for the compiler follow --", target->name);
}

/* Returns NULL, or why there is no such build. The caller frees that. */
static char *add_sanitizer_build(struct target *plain, const struct sources *sources,
                                 const char *folder) {
    if (!clang_is_present() ||
        !has_support_file("allocvet-worker-asan", plain->subject.binding.size_max))
        return format("they need clang, now and when allocvet is built");
    struct target *target = target_new(plain->name, plain->first_source, plain->choices);
    target->first_source = plain->first_source;
    target->draft = plain->draft;
    target->forbids_free = plain->forbids_free;
    /* The hooks that guide a fuzzer make every comparison a call. */
    if (!build(target, sources, plain->choices->fuzzes ? BUILD_INSTRUMENTED : BUILD_SANITIZED,
               folder))
        return format("clang could not compile it");
    struct library library;
    read_library(target, &library);
    target_bind(target, &library);
    library_free(&library);
    if (target->subject.binding.size_max != plain->subject.binding.size_max)
        return format("clang builds for another word than $CC does; give -m32 after --");
    target->subject.survey = plain->subject.survey;
    target->subject.binding.is_sanitizer_build = true;
    char *obstacle = obstacle_to_sanitizer_build(target);
    plain->sanitizer_build = obstacle ? NULL : target;
    plain->death_in_init = target->death_in_init;
    return obstacle;
}

static bool has_interface(struct library *library, const struct choices *choices) {
    return !choices->create && (choices->api || choices->prefix || shows_an_interface(library));
}

static bool is_adapted(struct target *target, const struct sources *given) {
    /* The trials take it for a build of sources by this. */
    target->build_command = target->build_command ?: format("%s", "");
    adapt(target, given);
    if (!target->draft)
        return false;
    free(target->build_command);
    target->build_command = command_for(target, &target->draft->sources, BUILD_PLAIN);
    return true;
}

/* Gives the target a plain build. Returns its sources, with the flag or the adapter that they need
 * in order to show an interface. */
static struct sources complete_sources(struct target *target, const struct sources *given) {
    const struct choices *choices = target->choices;
    if (is_rust(given))
        target->rust_folder = rust_crate_of(given)->folder;
    if (is_rust(given) && rust_adapter_among(given) && choices->create)
        die("%s is an adapter, so there is no use for --create", rust_adapter_among(given));
    if (must_be_adapted(given, choices)) {
        if (!is_adapted(target, given))
            die("%s holds no allocator: it defines no function that seems to allocate. Name the "
                "sources that do, or say with --create how to make an object of its class",
                target->name);
        return target->draft->sources;
    }
    build_plainly(target, given, NULL);
    struct library library;
    read_library(target, &library);
    const char *flag = has_source_text(given) ? flag_for_interface(&library, choices) : NULL;
    bool is_complete = !has_source_text(given) || has_interface(&library, choices);
    library_free(&library);
    struct sources sources = with_flags(given, (const char *[]){flag, NULL});
    if (flag)
        build_plainly(target, &sources, NULL);
    else if (!is_complete && is_adapted(target, given))
        return target->draft->sources;
    else if (choices->create)
        die("%s has no function that seems to allocate from what --create makes", target->name);
    return sources;
}

static struct target *target_of_sources(const struct sources *given,
                                        const struct choices *choices) {
    char *name = format("%s", given->files[0]);
    FOR_ITEMS (file, given->files + 1, given->file_count - 1)
        append(&name, " %s", *file);
    struct target *target = target_new(name, given->files[0], choices);
    target->first_source = given->files[0];
    return target;
}

static void end_if_unsettled(const struct target *target, const struct sources *given, FILE *out) {
    if (!target->draft || !target->draft->question)
        return;
    AUTO_FREE char *text = adapter_for_user(target->draft, given), *safe = printable(text, true);
    fputs(safe, out);
    fflush(out);
    die("%s: one thing has to be settled, on the command line or in the adapter above, which "
        "'allocvet adapt' prints: %s",
        target->name, target->draft->question);
}

void print_adapter(const struct sources *given, const struct choices *choices) {
    struct target *target = target_of_sources(given, choices);
    complete_sources(target, given);
    end_if_unsettled(target, given, stdout);
    if (!target->draft) {
        open_library(target);
        die("%s needs no adapter: it has the %s API", target->name,
            interface_of(&target->subject.binding)->name);
    }
    AUTO_FREE char *text = adapter_for_user(target->draft, given);
    fputs(text, stdout);
}

static void compile_or_end(const struct sources *sources, enum build_kind kind, const char *output,
                           enum noise noise) {
    bool is_built = compile(sources, kind, output, noise);
    exit_if_interrupted();
    if (!is_built)
        die("the compiler failed");
}

void build_with_adapter(const struct sources *given, const struct choices *choices,
                        enum build_kind kind, const char *output) {
    struct target *target = target_of_sources(given, choices);
    struct sources sources = complete_sources(target, given);
    end_if_unsettled(target, given, stderr);
    compile_or_end(&sources, kind, output, SHOW_ERRORS);
}

void build_library(const struct sources *given, enum build_kind kind, const char *output) {
    compile_or_end(given, kind, output, SHOW_WARNINGS);
    if (!is_regular_file(output))
        return;
    struct library library;
    const char *problem = library_read(&library, output);
    if (!problem && !has_support_file("allocvet-worker", library.size_max))
        problem = LACKS_32_BITS;
    if (problem) {
        unlink(output);
        die("no command could load what these flags make: %s", problem);
    }
    const char *flag =
        has_source_text(given) ? flag_for_interface(&library, &(struct choices){0}) : NULL;
    struct sources sources = with_flags(given, (const char *[]){flag, NULL});
    if (flag)
        compile_or_end(&sources, kind, output, SHOW_ERRORS);
    library_free(&library);
    free(sources.flags);
}

struct target *target_build(const struct sources *given, const struct choices *choices,
                            const char *folder) {
    struct target *target = target_of_sources(given, choices);
    struct sources sources = complete_sources(target, given);
    end_if_unsettled(target, given, stderr);
    if (folder)
        build_plainly(target, &sources, folder);
    open_library(target);
    AUTO_FREE char *obstacle =
        has_source_text(&sources) && !target->subject.binding.sanitized && !target->death_in_init
            ? add_sanitizer_build(target, &sources, folder)
            : NULL;
    if (obstacle)
        warn("%s is tested without the sanitizers: %s", target->name, obstacle);
    return target;
}
