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
    /* As the user wrote it, the file that this stands for, and a safe form of it for file names. */
    const char *name;
    char *path, *label;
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
