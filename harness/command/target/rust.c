#include "command/target/rust.h"

#include <ctype.h>
#include <jansson.h>

#include "command/process/interrupts.h"
#include "command/process/scratch.h"
#include "command/target/support.h"
#include "core/base/util.h"

#define RUST_PACKAGES "Rust (on Debian: apt-get install rustc cargo)"
/* With tail merging, the calls of several panics would become one that has no line. */
#define CHECKED_BUILD                                                                              \
    "-g", "-Copt-level=1", "-Cdebug-assertions=on", "-Coverflow-checks=on",                        \
        "-Cforce-frame-pointers=on", "-Cllvm-args=-enable-tail-merge=false"

/* The optimiser would drop a request whose block is not used. */
#define TEST_BUILD "--test", "-Copt-level=0"

/* A command has only one set of sources, so each of its parts is built once. */
static struct rust_crate crate;
static char *package, *support_library;
/* The flags by which rustc finds the crate and what that depends on. */
static struct words crate_flags;

static const char *tool_named(const char *variable, const char *usual) {
    const char *tool = getenv(variable) ?: usual;
    if (!can_run(tool))
        die("a Rust target needs %s, which was not found. Install " RUST_PACKAGES, tool);
    return tool;
}

/* rustup and cargo look for their settings from the current folder upwards. */
static struct words start_tool(const char *variable, const char *usual) {
    struct words words = {0};
    if (crate.manifest)
        ADD_WORDS(&words, "env", "-C", crate.folder);
    add_word(&words, tool_named(variable, usual));
    return words;
}

/* Runs a tool and frees its words. Returns what it printed, or ends the command. */
static char *output_of(struct words *words) {
    AUTO_FREE char *path = scratch_file("output", "");
    bool has_run = run_tool(words, (struct tool_run){SHOW_ERRORS, RUST_PACKAGES, path});
    words_free(words);
    exit_if_interrupted();
    if (!has_run)
        die("%s could not be compiled; flags for rustc, and cargo's for features, follow --",
            crate.manifest ?: crate.root);
    return source_text(path);
}

/* The user's flags that choose features, which are cargo's; or all the others. */
static void add_flags(struct words *words, const struct sources *sources, bool of_features) {
    bool is_value = false;
    FOR_ITEMS (flag, sources->flags, sources->flag_count) {
        bool chooses = is_value || starts_with(*flag, "--features") ||
                       strcmp(*flag, "--no-default-features") == 0;
        is_value = strcmp(*flag, "--features") == 0;
        if ((chooses && crate.manifest) == of_features)
            add_word(words, *flag);
    }
}

static struct words rustc_for(const struct sources *sources, const char *file) {
    struct words words = start_tool("RUSTC", "rustc");
    ADD_WORDS(&words, CHECKED_BUILD, file);
    bool has_edition = false;
    FOR_ITEMS (flag, sources->flags, sources->flag_count)
        has_edition |= starts_with(*flag, "--edition");
    if (!has_edition)
        add_word(&words, "--edition=2021");
    add_flags(&words, sources, false);
    return words;
}

static const char *text_at(const json_t *object, const char *key) {
    return json_string_value(json_object_get(object, key)) ?: "";
}

static void take_library_of(const json_t *description) {
    size_t index;
    const json_t *target;
    json_array_foreach(json_object_get(description, "targets"), index, target) {
        const char *kind = json_string_value(json_array_get(json_object_get(target, "kind"), 0));
        if (kind && strstr(kind, "lib")) {
            package = format("%s", text_at(description, "name"));
            crate.name = format("%s", text_at(target, "name"));
            crate.root = format("%s", text_at(target, "src_path"));
        }
    }
}

static void read_manifest(void) {
    struct words words = start_tool("CARGO", "cargo");
    ADD_WORDS(&words, "metadata", "--no-deps", "--format-version=1");
    AUTO_FREE char *text = output_of(&words);
    json_t *metadata = json_loads(text, 0, NULL), *description;
    size_t index;
    json_array_foreach(json_object_get(metadata, "packages"), index, description) {
        if (is_same_file(text_at(description, "manifest_path"), crate.manifest))
            take_library_of(description);
    }
    json_decref(metadata);
    if (!package)
        die("%s describes no library; name the Cargo.toml of a package that has one, or a Rust "
            "file",
            crate.manifest);
}

const char *rust_adapter_among(const struct sources *sources) {
    FOR_ITEMS (file, sources->files, sources->file_count) {
        AUTO_FREE char *text = source_text(*file);
        if (strstr(text, "allocvet::export!") || strstr(text, "static allocvet_backend"))
            return *file;
    }
    return NULL;
}

static const char *file_of_crate(const struct sources *sources) {
    const char *adapter = rust_adapter_among(sources), *found = NULL;
    FOR_ITEMS (file, sources->files, sources->file_count) {
        if (!has_ending(*file, " .rs ") && !is_manifest(*file))
            die("%s is not Rust; a target is in one language", *file);
        if (*file != adapter && found)
            die("%s and %s are both named; name only the crate's Cargo.toml or its first file",
                found, *file);
        found = *file == adapter ? found : *file;
    }
    return found ?: adapter;
}

const struct rust_crate *rust_crate_of(const struct sources *sources) {
    if (crate.name)
        return &crate;
    const char *file = file_of_crate(sources);
    char *path = realpath(file, NULL);
    if (!path)
        die("cannot read %s: %s", file, error_text(errno));
    tool_named("RUSTC", "rustc");
    crate.folder = format("%.*s", (int)(basename(path) - path), path);
    if (is_manifest(file)) {
        crate.manifest = path;
        read_manifest();
    } else {
        crate.root = path;
        crate.name = format("%s", "allocator");
    }
    for (char *at = crate.name; *at; at++)
        *at = isalnum((unsigned char)*at) ? *at : '_';
    return &crate;
}

/* A string of JSON is also one of TOML. */
static char *toml_string(const char *text) {
    json_t *string = json_string(text);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    json_decref(string);
    if (!quoted)
        die("cargo cannot take %s, which is not UTF-8", text);
    return quoted;
}

static char *features_in_toml(const struct sources *sources) {
    struct words flags = {0};
    add_flags(&flags, sources, true);
    AUTO_FREE char *names = format("%s", "");
    bool has_defaults = true;
    FOR_ITEMS (flag, flags.items, flags.count) {
        has_defaults &= strcmp(*flag, "--no-default-features") != 0;
        for (char *rest = *flag, *name; (name = strsep(&rest, "=, "));) {
            AUTO_FREE char *quoted = toml_string(name);
            if (*name && *name != '-')
                append(&names, "%s, ", quoted);
        }
    }
    words_free(&flags);
    return format("default-features = %s\nfeatures = [%s]\n", has_defaults ? "true" : "false",
                  names);
}

/* The crate is built as the dependency of an empty package. So nothing is written into its folder,
 * and what only its tests need is never fetched. Returns that package's manifest. */
static char *write_dependent_package(const struct sources *sources) {
    AUTO_FREE char *name = toml_string(package), *folder = toml_string(crate.folder),
                   *features = features_in_toml(sources);
    AUTO_FREE char *text =
        format("[package]\nname = \"allocvet-adapter\"\nversion = \"0.0.0\"\nedition = \"2021\"\n"
               "[lib]\npath = \"unused.rs\"\n[workspace]\n[profile.dev]\nopt-level = 1\n"
               "incremental = false\n[dependencies.%s]\npath = %s\n%s",
               name, folder, features);
    char *manifest = scratch_file("Cargo.toml", text);
    AUTO_FREE char *own_lock = format("%sCargo.lock", crate.folder),
                   *versions = read_text(own_lock),
                   *lock = format("%.*slock", (int)strlen(manifest) - 4, manifest);
    if (versions)
        write_file(lock, versions);
    return manifest;
}

/* A crate for firmware may have settings that choose another processor. */
static char *flag_for_this_machine(void) {
    struct words words = start_tool("RUSTC", "rustc");
    add_word(&words, "-vV");
    AUTO_FREE char *text = output_of(&words);
    const char *host = strstr(text, "host: ");
    host = host ? host + strlen("host: ") : "";
    return format("--target=%.*s", (int)strcspn(host, "\n"), host);
}

/* cargo tells of the crate after those that it depends on. */
static char *last_library_in(char *messages) {
    char *library = NULL;
    FOR_LINES (line, messages) {
        json_t *message = json_loads(line, 0, NULL), *file;
        size_t index;
        json_array_foreach(json_object_get(message, "filenames"), index, file) {
            if (has_ending(json_string_value(file) ?: "", " .rlib ")) {
                free(library);
                library = format("%s", json_string_value(file));
            }
        }
        json_decref(message);
    }
    return library;
}

static void add_crate_flag(const char *flag, char *value) {
    ADD_WORDS(&crate_flags, flag, value);
    free(value);
}

static void build_package(const struct sources *sources) {
    AUTO_FREE char *manifest = write_dependent_package(sources), *folder = scratch_folder(),
                   *machine = flag_for_this_machine();
    struct words words = start_tool("CARGO", "cargo");
    ADD_WORDS(&words, "rustc", "--quiet", "--manifest-path", manifest, "--package", package,
              "--lib", "--crate-type=rlib", machine, "--target-dir", folder,
              "--message-format=json-render-diagnostics", "--", CHECKED_BUILD, "-Awarnings");
    add_flags(&words, sources, false);
    AUTO_FREE char *messages = output_of(&words), *library = last_library_in(messages);
    if (!library)
        die("cargo made no library of %s", crate.manifest);
    add_crate_flag("--extern", format("%s=%s", crate.name, library));
    add_crate_flag("-L", format("dependency=%s/%s/debug/deps", folder, strchr(machine, '=') + 1));
    add_crate_flag("-L", format("dependency=%s/debug/deps", folder));
}

static struct words rustc_for_library(const struct sources *sources, const char *file,
                                      const char *name) {
    struct words words = rustc_for(sources, file);
    ADD_WORDS(&words, "--crate-type=rlib", "--crate-name", name, "--cap-lints=allow");
    return words;
}

/* Returns the value of --extern for it. */
static char *build_file(const struct sources *sources, const char *file, const char *name) {
    AUTO_FREE char *folder = scratch_folder();
    struct words words = rustc_for_library(sources, file, name);
    ADD_WORDS(&words, "--out-dir", folder);
    free(output_of(&words));
    return format("%s=%s/lib%s.rlib", name, folder, name);
}

static bool is_built_apart(const struct sources *sources) {
    return !is_included_by_adapter(sources, crate.root) &&
           !is_same_file(rust_adapter_among(sources), crate.root);
}

static void build_libraries(const struct sources *sources) {
    if (support_library)
        return;
    AUTO_FREE char *support = support_path("../../include/allocvet/backend.rs");
    support_library = build_file(&(struct sources){0}, support, "allocvet");
    if (crate.manifest)
        build_package(sources);
    else if (is_built_apart(sources))
        add_crate_flag("--extern", build_file(sources, crate.root, crate.name));
}

static struct words rustc_over_crate(const struct sources *sources, const char *file,
                                     const char *name) {
    struct words words = rustc_for(sources, file);
    ADD_WORDS(&words, "--crate-name", name, "--cap-lints=allow");
    add_word_list(&words, (const char *const *)crate_flags.items);
    return words;
}

bool rust_compile(const struct sources *sources, const char *output, enum noise noise) {
    rust_crate_of(sources);
    build_libraries(sources);
    AUTO_FREE char *adapter = realpath(rust_adapter_among(sources), NULL),
                   *here = get_current_dir_name(),
                   *path = format("%s/%s", *output == '/' ? "" : here, output);
    struct words words = rustc_over_crate(sources, adapter, "adapter");
    /* A panic then ends the process where it is, with the stack that led to it. */
    ADD_WORDS(&words, "--crate-type=cdylib", "-Cpanic=abort", "--extern", support_library, "-o",
              path);
    bool is_built = run_tool(&words, (struct tool_run){noise, RUST_PACKAGES});
    words_free(&words);
    return is_built;
}

struct words rust_words_for_test(const struct sources *sources, const char *test) {
    struct words words = rustc_over_crate(sources, test, "reproducer");
    ADD_WORDS(&words, TEST_BUILD);
    return words;
}

/* Those of a command for a shell that is in the right folder already. */
static char *command_of(struct words *words, const char *ending) {
    size_t skipped = crate.manifest ? 3 : 0;
    char *command =
        command_in_folder(crate.manifest ? crate.folder : NULL,
                          &(struct words){words->items + skipped, words->count - skipped}, ending);
    words_free(words);
    return command;
}

static char *command_for_crate(const struct sources *sources) {
    if (!crate.manifest) {
        struct words words = rustc_for_library(sources, crate.root, crate.name);
        return command_of(&words, "--out-dir \"$OLDPWD/target/debug\"");
    }
    struct words words = start_tool("CARGO", "cargo"), flags = {0};
    ADD_WORDS(&words, "rustc", "--lib", "--crate-type=rlib");
    add_flags(&words, sources, true);
    add_flags(&flags, sources, false);
    AUTO_FREE char *rest = words_text(&flags),
                   *ending = format("--target-dir \"$OLDPWD/target\" -- %s", rest);
    words_free(&flags);
    return command_of(&words, ending);
}

char *rust_command_for_test(const struct sources *sources, const char *test) {
    struct words words = rustc_for(sources, test);
    ADD_WORDS(&words, "--crate-name=reproducer", TEST_BUILD);
    if (!crate_flags.count)
        return command_of(&words, "-o \"$OLDPWD/a.out\"");
    AUTO_FREE char *ending = format("--extern %s -L \"$OLDPWD/target/debug\" -L "
                                    "\"$OLDPWD/target/debug/deps\" -o \"$OLDPWD/a.out\"",
                                    crate.name);
    AUTO_FREE char *first = command_for_crate(sources), *second = command_of(&words, ending);
    return format("%s && %s", first, second);
}
