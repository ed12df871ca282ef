/* Turns a user's sources, objects and archives into a shared library. */
#pragma once

#include "command/target/sources.h"
#include "command/target/tools.h"

enum build_kind {
    /* With the usual compiler and debug data. Rust has no other. */
    BUILD_PLAIN,
    /* With clang's sanitizers; with the coverage that guides a fuzzer too; and with counts of lines
     * as well. */
    BUILD_SANITIZED,
    BUILD_INSTRUMENTED,
    BUILD_COUNTING
};

bool clang_is_present(void);
/* The flags that allocvet adds for a kind of build, ending in NULL. */
const char *const *build_flags(enum build_kind kind);

/* Returns false if the compiler failed. */
bool compile(const struct sources *sources, enum build_kind kind, const char *output,
             enum noise noise);
/* The same into a file that has no name, so that nothing is left behind however the command ends.
 * Returns a path to it that holds in this process, or NULL. */
char *compile_in_memory(const struct sources *sources, enum build_kind kind, enum noise noise);
/* A shell command that makes the same library as BUILT_LIBRARY, in whatever folder it is run. */
char *compile_command(const struct sources *sources, enum build_kind kind);
#define BUILT_LIBRARY "a.so"

/* The first of these sources is an adapter. The command, but for its output, that builds a program
 * with the rest of them in its place. */
struct words words_for_program(const struct sources *sources, enum build_kind kind,
                               const char *program);
