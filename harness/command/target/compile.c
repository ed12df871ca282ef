#include "command/target/compile.h"

#include "command/binary/library.h"
#include "command/process/launch.h"
#include "command/process/scratch.h"
#include "command/target/rust.h"
#include "command/target/support.h"
#include "core/base/util.h"

/* Without -fno-builtin, the compiler would turn an allocator's own malloc and memset into a call to
 * calloc. -Bsymbolic keeps its calloc from calling the process's malloc instead of its own. */
#define COMMON_FLAGS                                                                               \
    "-g", "-O1", "-fPIC", "-fno-omit-frame-pointer", "-fno-builtin-malloc", "-fno-builtin-calloc", \
        "-fno-builtin-realloc", "-fno-builtin-free", "-Wl,-Bsymbolic"
/* UBSan's checks return after a report, so that one of them does not hide the other faults. Its
 * check of objects' sizes is left to ASan, because it reports null pointers too, and so would
 * defeat a user's -fno-sanitize=null. */
#define SANITIZERS "-fsanitize=address,undefined", "-fno-sanitize=object-size"
#define WITH_GUIDANCE "-fsanitize=address,undefined,fuzzer-no-link", "-fno-sanitize=object-size"

const char *const *build_flags(enum build_kind kind) {
    static const char *const flags[][16] = {[BUILD_PLAIN] = {COMMON_FLAGS},
                                            [BUILD_SANITIZED] = {COMMON_FLAGS, SANITIZERS},
                                            [BUILD_INSTRUMENTED] = {COMMON_FLAGS, WITH_GUIDANCE},
                                            [BUILD_COUNTING] = {COMMON_FLAGS, WITH_GUIDANCE,
                                                                "-fprofile-instr-generate",
                                                                "-fcoverage-mapping"}};
    return flags[kind];
}

static const char *clang(void) {
    const char *chosen = getenv("ALLOCVET_CLANG");
    return chosen ? chosen : "clang";
}

bool clang_is_present(void) {
    return can_run(clang());
}

/* As in make, $CC may hold several words. */
static void add_compiler(struct words *words, enum build_kind kind) {
    const char *chosen = getenv("CC");
    AUTO_FREE char *line = format("%s", chosen && kind == BUILD_PLAIN ? chosen : "");
    for (char *rest = line, *word; (word = strsep(&rest, " "));)
        if (*word)
            add_word(words, word);
    if (!words->count)
        add_word(words,
                 kind != BUILD_PLAIN || (!can_run("cc") && clang_is_present()) ? clang() : "cc");
}

/* `program` takes the place of the first file, unless it is NULL. Returns whether any file is
 * compiled already. */
static bool add_files(struct words *words, const struct sources *sources, const char *program) {
    bool has_objects = false;
    size_t before = words->count;
    FOR_ITEMS (file, sources->files, sources->file_count) {
        if (access(*file, R_OK) != 0)
            die("cannot read %s: %s", *file, error_text(errno));
        /* A pattern such as mm.* also names headers, which the sources include by themselves. */
        if (has_ending(*file, HEADER_ENDINGS) || is_included_by_adapter(sources, *file))
            continue;
        enum file_kind kind = file_kind_of(*file);
        has_objects |= kind == FILE_OBJECT || kind == FILE_ARCHIVE;
        /* Nothing refers to an archive's members, so the linker would leave them all out. */
        if (kind == FILE_ARCHIVE)
            add_word(words, "-Wl,--whole-archive");
        /* The compiler reads a word that starts with @ as a file of options. */
        AUTO_FREE char *path = format("%s%s", strchr("@-", **file) ? "./" : "", *file);
        add_word(words, program && file == sources->files ? program : path);
        if (kind == FILE_ARCHIVE)
            add_word(words, "-Wl,--no-whole-archive");
    }
    if (words->count == before)
        die("%s is a header; name a source file that includes it", sources->files[0]);
    return has_objects;
}

static void add_language_flags(struct words *words, const struct sources *sources,
                               enum build_kind kind) {
    /* Before release 16, clang's default is a C++ with no aligned new. Beside C it takes no -std.
     */
    bool is_clang = kind != BUILD_PLAIN || strstr(words->items[0], "clang");
    if (is_clang && file_ending_in(sources, CXX_ENDINGS))
        add_word(words, file_ending_in(sources, " .c .s .S .o .a ") ? "-faligned-allocation"
                                                                    : "-std=gnu++17");
    /* Assembly that says nothing of the stack asks for an executable one, which dlopen may refuse.
     */
    if (file_ending_in(sources, " .s .S "))
        add_word(words, "-Wa,--noexecstack");
}

static void add_libraries(struct words *words, const struct sources *sources,
                          enum build_kind kind) {
    add_word(words, "-lm");
    if (!file_ending_in(sources, CXX_ENDINGS))
        return;
    add_word(words, "-lstdc++");
    /* These two checks need a runtime that only a C++ host program has. */
    if (kind != BUILD_PLAIN)
        add_word(words, "-fno-sanitize=vptr,function");
}

/* The whole command, but for its output. */
static struct words words_for(const struct sources *sources, enum build_kind kind) {
    struct words words = {0};
    add_compiler(&words, kind);
    add_word_list(&words, build_flags(kind));
    add_word(&words, "-shared");
    add_language_flags(&words, sources, kind);
    AUTO_FREE char *streams = support_path("streams.c"), *headers = support_path("../../include");
    if (add_files(&words, sources, NULL))
        add_word(&words, streams);
    FOR_ITEMS (flag, sources->flags, sources->flag_count)
        add_word(&words, *flag);
    AUTO_FREE char *plain_headers = realpath(headers, NULL);
    ADD_WORDS(&words, "-I", plain_headers ? plain_headers : headers);
    add_libraries(&words, sources, kind);
    return words;
}

struct words words_for_program(const struct sources *sources, enum build_kind kind,
                               const char *program) {
    struct words words = {0};
    add_compiler(&words, kind);
    /* Another of the sources may have a `main` too. */
    ADD_WORDS(&words, "-g", "-O1", "-fno-builtin", "-pthread", "-Wl,-z,muldefs");
    if (kind != BUILD_PLAIN)
        ADD_WORDS(&words, "-fsanitize=address,undefined", "-fno-sanitize=object-size",
                  "-fno-sanitize-recover=all");
    add_language_flags(&words, sources, kind);
    add_files(&words, sources, program);
    FOR_ITEMS (flag, sources->flags, sources->flag_count)
        add_word(&words, *flag);
    add_libraries(&words, sources, kind);
    return words;
}

bool compile(const struct sources *sources, enum build_kind kind, const char *output,
             enum noise noise) {
    if (is_rust(sources))
        return rust_compile(sources, output, noise);
    struct words words = words_for(sources, kind);
    if (noise != SHOW_WARNINGS)
        add_word(&words, "-w");
    ADD_WORDS(&words, "-o", output);
    const char *package =
        kind == BUILD_PLAIN
            ? "a C compiler (on Debian: apt-get install build-essential)"
            : "clang and its runtime (on Debian: apt-get install clang libclang-rt-dev llvm)";
    bool built = run_tool(&words, (struct tool_run){noise, package});
    /* The compiler's own complaint about its missing 32-bit headers does not name the package. */
    FOR_ITEMS (word, words.items, words.count)
        if (!built && strcmp(*word, "-m32") == 0 &&
            !has_support_file("allocvet-worker", UINT32_MAX))
            warn(LACKS_32_BITS);
    words_free(&words);
    return built;
}

char *compile_in_memory(const struct sources *sources, enum build_kind kind, enum noise noise) {
    AUTO_FREE char *folder = scratch_folder(), *output = format("%s/" BUILT_LIBRARY, folder);
    int fd = compile(sources, kind, output, noise) ? shared_file_copy(output) : -1;
    remove_scratch_folder(folder);
    exit_if_interrupted();
    return fd < 0 ? NULL : format("/proc/self/fd/%d", fd);
}

char *compile_command(const struct sources *sources, enum build_kind kind) {
    struct words words = words_for(sources, kind);
    char *command = command_in_folder(NULL, &words, "-o \"$OLDPWD/" BUILT_LIBRARY "\"");
    words_free(&words);
    return command;
}
