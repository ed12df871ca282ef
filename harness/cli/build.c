/* allocvet build: compiles an allocator so that the fuzzer and the sanitizers can see inside it. */
#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/files.h"
#include "base/util.h"
#include "cli/cli.h"

static const char *const flags[] = {
    "-g", "-O1", "-fPIC", "-fno-omit-frame-pointer", "-fsanitize=address,undefined,fuzzer-no-link",
    "-fno-sanitize-recover=undefined",
    /* The compiler would turn an allocator's own malloc and memset into a call to calloc. */
    "-fno-builtin-malloc", "-fno-builtin-calloc", "-fno-builtin-realloc", "-fno-builtin-free",
    /* Keeps its calloc from calling ASan's malloc instead of its own. */
    "-Wl,-Bsymbolic"};
static const char *const coverage_flags[] = {"-fprofile-instr-generate", "-fcoverage-mapping"};

static bool is_cpp(const char *path) {
    const char *dot = strrchr(path, '.');
    return dot && (!strcmp(dot, ".cc") || !strcmp(dot, ".cpp") || !strcmp(dot, ".cxx") ||
                   !strcmp(dot, ".C"));
}

static int run_compiler(const char **words) {
    pid_t compiler;
    int status = 0, error = posix_spawnp(&compiler, words[0], NULL, NULL, (char **)words, environ);
    if (error)
        die("cannot run %s: %s. Install clang and its runtime (on Debian: apt-get install clang "
            "libclang-rt-dev llvm)",
            words[0], strerror(error));
    waitpid(compiler, &status, 0);
    if (status)
        die("the compiler failed");
    return EXIT_CLEAN;
}

int command_build(const struct options *options) {
    static const char **words;
    size_t count = 0;
    const char *compiler = getenv("ALLOCVET_CLANG");
    APPEND(words, count, compiler ? compiler : "clang");
    for (size_t i = 0; i < COUNT(flags); i++)
        APPEND(words, count, flags[i]);
    for (size_t i = 0; options->coverage && i < COUNT(coverage_flags); i++)
        APPEND(words, count, coverage_flags[i]);
    if (options->print_flags) {
        for (size_t i = 1; i < count; i++)
            printf("%s%c", words[i], i + 1 < count ? ' ' : '\n');
        return EXIT_CLEAN;
    }
    if (!options->output || !options->operand_count)
        die("usage: allocvet build %s", commands[COMMAND_BUILD].operands);
    bool has_cpp = false;
    for (size_t i = 0; i < options->operand_count; i++) {
        const char *source = options->operands[i];
        if (access(source, R_OK) != 0)
            die("cannot read %s: %s", source, strerror(errno));
        if (strcmp(source, options->output) == 0)
            die("%s is both a source and the output", source);
        has_cpp |= is_cpp(source);
        /* The compiler reads a word that starts with @ as a file of options. */
        APPEND(words, count, *source == '@' ? format("./%s", source) : source);
    }
    AUTO_FREE char *headers = support_path("../../include");
    const char *const ending[] = {"-shared", "-I", headers, "-o", options->output};
    for (size_t i = 0; i < COUNT(ending); i++)
        APPEND(words, count, ending[i]);
    for (size_t i = 0; i < options->rest_count; i++)
        APPEND(words, count, options->rest[i]);
    /* These two checks need a runtime that only a C++ host program has. */
    if (has_cpp)
        APPEND(words, count, "-fno-sanitize=vptr,function");
    if (has_cpp)
        APPEND(words, count, "-lstdc++");
    APPEND(words, count, NULL);
    return run_compiler(words);
}
