/* An allocator to test: where it is, which interface it has, and what it turned out to be like. */
#pragma once

#include "protocol/mailbox.h"

/* What the user chose. Strings are NULL where they chose nothing. */
struct choices {
    const char *profile, *api, *prefix, *init;
    /* Patterns of rules whose notes are to count as failures. */
    const char **required;
    size_t required_count;
    bool single_threaded;
    uint64_t heap_size, seed, memory_limit;
    unsigned effort;
    double timeout;
};

struct target {
    /* As the user wrote it, and the file that this stands for. */
    const char *name;
    char *path;
    const struct choices *choices;
    struct subject subject;
    /* By rule, the functions that have hung already. They get less patience the next time. */
    uint64_t hangs[RULE_COUNT];
};

struct reference {
    const char *name, *summary;
};
/* It ends in a name that is NULL. */
extern const struct reference references[];

/* Finds the library, binds it and surveys it. Ends the command if it cannot be tested. */
struct target *target_open(const char *name, const struct choices *choices);
/* The target's name reduced to a safe file name. */
char *target_label(const struct target *target);
/* Whether `pattern`, a list of globs separated by commas, matches a rule's id. */
bool rule_matches(const char *pattern, enum rule_id rule);
