/* Compiles an allocator so that the fuzzer and the sanitizers can see inside it. */
#include <spawn.h>
#include <sys/wait.h>

#include "base/util.h"
#include "engine/engine.h"

static const char *flags[] = {
    "-g", "-O1", "-fPIC", "-fno-omit-frame-pointer", "-fsanitize=address,undefined,fuzzer-no-link",
    "-fno-sanitize-recover=undefined",
    /* The compiler would turn an allocator's own malloc and memset into a call to calloc. */
    "-fno-builtin-malloc", "-fno-builtin-calloc", "-fno-builtin-realloc", "-fno-builtin-free",
    /* This keeps its calloc from calling ASan's malloc instead of its own. */
    "-Wl,-Bsymbolic",
    /* The last two are for counting lines. */
    "-fprofile-instr-generate", "-fcoverage-mapping", NULL};

const char *const *build_flags(bool coverage) {
    if (!coverage)
        flags[COUNT(flags) - 3] = NULL;
    return flags;
}

static bool is_cpp(const char *path) {
    const char *dot = strrchr(path, '.');
    return dot && (!strcmp(dot, ".cc") || !strcmp(dot, ".cpp") || !strcmp(dot, ".cxx") ||
                   !strcmp(dot, ".C"));
}

static void run_compiler(const char **words) {
    pid_t compiler;
    int status = 0, error = posix_spawnp(&compiler, words[0], NULL, NULL, (char **)words, environ);
    if (error)
        die("cannot run %s: %s. Install clang and its runtime (on Debian: apt-get install clang "
            "libclang-rt-dev llvm)",
            words[0], strerror(error));
    waitpid(compiler, &status, 0);
    if (status)
        die("the compiler failed");
}

void build_library(const char *output, char **sources, char **own_flags, bool coverage) {
    static const char **words;
    size_t count = 0;
    const char *compiler = getenv("ALLOCVET_CLANG");
    APPEND(words, count, compiler ? compiler : "clang");
    for (const char *const *flag = build_flags(coverage); *flag; flag++)
        APPEND(words, count, *flag);
    bool has_cpp = false;
    for (const char *source; (source = *sources); sources++) {
        if (access(source, R_OK) != 0)
            die("cannot read %s: %s", source, strerror(errno));
        if (strcmp(source, output) == 0)
            die("%s is both a source and the output", source);
        has_cpp |= is_cpp(source);
        /* The compiler reads a word that starts with @ as a file of options. */
        APPEND(words, count, *source == '@' ? format("./%s", source) : source);
    }
    AUTO_FREE char *headers = support_path("../../include");
    const char *const ending[] = {"-shared", "-I", headers, "-o", output};
    for (size_t i = 0; i < COUNT(ending); i++)
        APPEND(words, count, ending[i]);
    for (; *own_flags; own_flags++)
        APPEND(words, count, *own_flags);
    /* These two checks need a runtime that only a C++ host program has. */
    if (has_cpp) {
        APPEND(words, count, "-fno-sanitize=vptr,function");
        APPEND(words, count, "-lstdc++");
    }
    APPEND(words, count, NULL);
    run_compiler(words);
}
