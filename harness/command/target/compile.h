/* Turns a user's sources, objects and archives into a shared library. */
#pragma once

#include "core/base/base.h"

struct sources {
    char **files;
    size_t file_count;
    /* The user's flags for the compiler. */
    char **flags;
    size_t flag_count;
};

enum build_kind {
    /* With the usual compiler and debug data. */
    BUILD_PLAIN,
    /* With clang's sanitizers and coverage; and with counts of lines as well. */
    BUILD_INSTRUMENTED,
    BUILD_COUNTING
};

/* Whether this names a source, a header, an object or an archive, rather than a library. */
bool is_source(const char *path);
/* Whether there is anything to compile, and not only to link. */
bool has_source_text(const struct sources *sources);
bool clang_is_present(void);
/* The flags that allocvet adds for a kind of build, ending in NULL. */
const char *const *build_flags(enum build_kind kind);

/* Returns false if the compiler failed. What it prints goes to standard error. */
bool compile(const struct sources *sources, enum build_kind kind, const char *output, bool quiet);
/* The same into a file that has no name, so that nothing is left behind however the command ends.
 * Returns a path to it that holds in this process, or NULL. */
char *compile_in_memory(const struct sources *sources, enum build_kind kind, bool quiet);
/* A shell command that makes the same library as BUILT_LIBRARY, in whatever folder it is run. */
char *compile_command(const struct sources *sources, enum build_kind kind);
#define BUILT_LIBRARY "a.so"
