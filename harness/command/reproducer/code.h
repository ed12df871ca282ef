/* The code that a reproducer has in common with the worker. From the text of shared files, it
 * copies just the declarations that a program uses, each after those that it uses itself. A file
 * shares what stands above its END_OF_SHARED_CODE, which must also compile as C++. Declarations
 * are found by name, so they need names that no local variable has. */
#pragma once

#include "core/base/base.h"

struct code {
    struct declaration *declarations;
    size_t count;
    /* Hashes of some of the names that have been looked up. */
    uint64_t seen[1024];
    /* The names that decide an #if or #ifdef in the files that are added. */
    const struct feature {
        const char *name;
        bool holds;
    } * features;
    size_t feature_count;
    /* The first so many declarations need few headers. It notes whether it has copied more than
     * those, macros and constants. */
    size_t plain_count;
    bool has_machinery;
    /* What has been copied so far, and the #include lines of the files that it came from. */
    char *copied, *includes;
};

/* Adds a file. Where several define a name, the one that was added first counts. */
void code_add(struct code *code, const char *text);
/* Adds the shared files whose paths contain the first text, and not the second unless it is NULL.
 */
void code_add_shared(struct code *code, const char *wanted, const char *unwanted);
/* Copies what `user` needs, as far as that has not been copied yet. */
void code_copy(struct code *code, const char *user);
void code_free(struct code *code);
/* Whether a text has this name, outside its comments and strings. */
bool code_mentions(const char *text, const char *name);
