#include "command/target/compile.h"

#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include "command/binary/library.h"
#include "command/process/launch.h"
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
#define SANITIZERS "-fsanitize=address,undefined,fuzzer-no-link", "-fno-sanitize=object-size"

const char *const *build_flags(enum build_kind kind) {
    static const char *const flags[][16] = {[BUILD_PLAIN] = {COMMON_FLAGS},
                                            [BUILD_INSTRUMENTED] = {COMMON_FLAGS, SANITIZERS},
                                            [BUILD_COUNTING] = {COMMON_FLAGS, SANITIZERS,
                                                                "-fprofile-instr-generate",
                                                                "-fcoverage-mapping"}};
    return flags[kind];
}

#define CPP_ENDINGS " .cc .cpp .cxx .c++ .C "
#define TEXT_ENDINGS " .c .s .S" CPP_ENDINGS
#define HEADER_ENDINGS " .h .hh .hpp .hxx "

bool is_source(const char *path) {
    enum file_kind kind = file_kind_of(path);
    return kind == FILE_OTHER ? has_ending(path, TEXT_ENDINGS HEADER_ENDINGS ".o .a ")
                              : kind != FILE_LIBRARY;
}

static bool any_ends_in(const struct sources *sources, const char *endings) {
    FOR_ITEMS (file, sources->files, sources->file_count)
        if (has_ending(*file, endings))
            return true;
    return false;
}

bool has_source_text(const struct sources *sources) {
    return any_ends_in(sources, TEXT_ENDINGS);
}

static bool can_run(const char *program) {
    if (strchr(program, '/'))
        return access(program, X_OK) == 0;
    const char *search_path = getenv("PATH");
    AUTO_FREE char *folders = format("%s", search_path ? search_path : "/bin:/usr/bin");
    for (char *rest = folders; rest;) {
        const char *folder = strsep(&rest, ":");
        AUTO_FREE char *path = format("%s/%s", *folder ? folder : ".", program);
        if (access(path, X_OK) == 0)
            return true;
    }
    return false;
}

static const char *clang(void) {
    const char *chosen = getenv("ALLOCVET_CLANG");
    return chosen ? chosen : "clang";
}

bool clang_is_present(void) {
    return can_run(clang());
}

struct words {
    char **items;
    size_t count;
};

static void add_word(struct words *words, const char *word) {
    APPEND(words->items, words->count, format("%s", word));
}

static void words_free(struct words *words) {
    while (words->count)
        free(words->items[--words->count]);
    free(words->items);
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

/* Returns whether any file is compiled already. */
static bool add_files(struct words *words, const struct sources *sources) {
    bool has_objects = false;
    size_t before = words->count;
    FOR_ITEMS (file, sources->files, sources->file_count) {
        if (access(*file, R_OK) != 0)
            die("cannot read %s: %s", *file, error_text(errno));
        /* A pattern such as mm.* also names headers, which the sources include by themselves. */
        if (has_ending(*file, HEADER_ENDINGS))
            continue;
        enum file_kind kind = file_kind_of(*file);
        has_objects |= kind == FILE_OBJECT || kind == FILE_ARCHIVE;
        /* Nothing refers to an archive's members, so the linker would leave them all out. */
        if (kind == FILE_ARCHIVE)
            add_word(words, "-Wl,--whole-archive");
        /* The compiler reads a word that starts with @ as a file of options. */
        AUTO_FREE char *path = format("%s%s", strchr("@-", **file) ? "./" : "", *file);
        add_word(words, path);
        if (kind == FILE_ARCHIVE)
            add_word(words, "-Wl,--no-whole-archive");
    }
    if (words->count == before)
        die("%s is a header; name a source file that includes it", sources->files[0]);
    return has_objects;
}

/* The whole command, but for its output. */
static struct words words_for(const struct sources *sources, enum build_kind kind) {
    struct words words = {0};
    add_compiler(&words, kind);
    for (const char *const *flag = build_flags(kind); *flag; flag++)
        add_word(&words, *flag);
    add_word(&words, "-shared");
    /* Before release 16, clang's default is a C++ with no aligned new. Beside C it takes no -std.
     */
    if (kind != BUILD_PLAIN && any_ends_in(sources, CPP_ENDINGS))
        add_word(&words, any_ends_in(sources, " .c .s .S .o .a ") ? "-faligned-allocation"
                                                                  : "-std=gnu++17");
    /* Assembly that says nothing of the stack asks for an executable one, which dlopen may refuse.
     */
    if (any_ends_in(sources, " .s .S "))
        add_word(&words, "-Wa,--noexecstack");
    AUTO_FREE char *streams = support_path("streams.c"), *headers = support_path("../../include");
    if (add_files(&words, sources))
        add_word(&words, streams);
    FOR_ITEMS (flag, sources->flags, sources->flag_count)
        add_word(&words, *flag);
    AUTO_FREE char *plain_headers = realpath(headers, NULL);
    add_word(&words, "-I");
    add_word(&words, plain_headers ? plain_headers : headers);
    add_word(&words, "-lm");
    if (any_ends_in(sources, CPP_ENDINGS)) {
        add_word(&words, "-lstdc++");
        /* These two checks need a runtime that only a C++ host program has. */
        if (kind != BUILD_PLAIN)
            add_word(&words, "-fno-sanitize=vptr,function");
    }
    return words;
}

/* The compiler starts programs of its own, so an interrupt has to end its whole process group. */
static int await_compiler(pid_t compiler) {
    enum { POLL_MILLISECONDS = 10 };
    struct pollfd end = {process_descriptor(compiler), POLLIN, 0};
    while (!interrupted && !process_has_ended(compiler))
        poll(&end, 1, POLL_MILLISECONDS);
    if (end.fd >= 0)
        close(end.fd);
    /* On this signal it removes its temporary files. */
    if (interrupted && kill(-compiler, SIGTERM) == 0)
        usleep(10 * POLL_MILLISECONDS * 1000);
    int status = 0;
    if (interrupted)
        return process_reap(compiler);
    return waitpid(compiler, &status, 0) == compiler ? status : -1;
}

static bool run_compiler(char **words, enum build_kind kind) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    posix_spawnattr_t own_group;
    posix_spawnattr_init(&own_group);
    posix_spawnattr_setflags(&own_group, POSIX_SPAWN_SETPGROUP);
    pid_t compiler;
    int error = posix_spawnp(&compiler, words[0], &actions, &own_group, words, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&own_group);
    if (error == EAGAIN || error == EMFILE)
        warn("cannot run %s: %s", words[0], error_text(error));
    else if (error)
        warn("cannot run %s: %s. Install %s", words[0], strerror(error),
             kind == BUILD_PLAIN ? "a C compiler (on Debian: apt-get install build-essential)"
                                 : "clang and its runtime (on Debian: apt-get install clang "
                                   "libclang-rt-dev llvm)");
    return !error && await_compiler(compiler) == 0;
}

bool compile(const struct sources *sources, enum build_kind kind, const char *output, bool quiet) {
    struct words words = words_for(sources, kind);
    if (quiet)
        add_word(&words, "-w");
    add_word(&words, "-o");
    add_word(&words, output);
    APPEND(words.items, words.count, NULL);
    bool built = run_compiler(words.items, kind);
    /* The compiler's own complaint about its missing 32-bit headers does not name the package. */
    FOR_ITEMS (word, words.items, words.count - 1)
        if (!built && strcmp(*word, "-m32") == 0 &&
            !has_support_file("allocvet-worker", UINT32_MAX))
            warn(LACKS_32_BITS);
    words_free(&words);
    return built;
}

char *compile_in_memory(const struct sources *sources, enum build_kind kind, bool quiet) {
    /* A file that cannot be read ends the command, which must not leave the folder behind. */
    struct words checked = words_for(sources, kind);
    words_free(&checked);
    AUTO_FREE char *folder = temporary_template();
    if (!mkdtemp(folder))
        die("cannot create %s: %s", folder, error_text(errno));
    AUTO_FREE char *output = format("%s/" BUILT_LIBRARY, folder);
    int fd = compile(sources, kind, output, quiet) ? shared_file_copy(output) : -1;
    remove_tree(folder);
    exit_if_interrupted();
    return fd < 0 ? NULL : format("/proc/self/fd/%d", fd);
}

char *compile_command(const struct sources *sources, enum build_kind kind) {
    struct words words = words_for(sources, kind);
    AUTO_FREE char *here = get_current_dir_name(), *folder = shell_word(here ? here : ".");
    char *command = format("(cd %s &&", folder);
    FOR_ITEMS (word, words.items, words.count) {
        AUTO_FREE char *quoted = shell_word(*word);
        append(&command, " %s", quoted);
    }
    append(&command, " -o \"$OLDPWD/" BUILT_LIBRARY "\")");
    words_free(&words);
    return command;
}
