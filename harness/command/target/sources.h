/* The files that make one target together, and what their names and their text tell of them. */
#pragma once

#include "core/base/base.h"

struct sources {
    char **files;
    size_t file_count;
    /* The user's flags for the compiler. */
    char **flags;
    size_t flag_count;
};

#define CXX_ENDINGS " .cc .cpp .cxx .c++ .C "
#define CXX_HEADER_ENDINGS " .hh .hpp .hxx "
#define HEADER_ENDINGS " .h" CXX_HEADER_ENDINGS
#define TEXT_ENDINGS " .c .s .S" CXX_ENDINGS

/* Whether this names a source, a header, an object, an archive or a crate, rather than a library.
 */
bool is_source(const char *path);
bool is_manifest(const char *path);
/* `endings` is as for has_ending. The first file that has one, or NULL. */
const char *file_ending_in(const struct sources *sources, const char *endings);
/* Whether there is any C, C++ or assembly to compile, and not only objects to link. */
bool has_source_text(const struct sources *sources);
bool is_rust(const struct sources *sources);
/* Ends the command if the file cannot be read. */
char *source_text(const char *path);
/* Whether an adapter among the sources includes this file, which then must not be compiled again.
 */
bool is_included_by_adapter(const struct sources *sources, const char *path);
/* A copy with a file before the others; and one with further flags, up to NULL. */
struct sources with_first_file(const struct sources *given, const char *path);
struct sources with_flags(const struct sources *given, const char *const *flags);
