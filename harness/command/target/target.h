/* An allocator to test: where it is, which interface it has, and what it turned out to be like. */
#pragma once

#include "command/binary/scan.h"
#include "core/protocol/mailbox.h"

/* The values of an option that may be repeated. */
struct texts {
    const char **items;
    size_t count;
};

/* The effort of --deep, where the usual one is 1. */
enum { DEEP_EFFORT = 10 };

/* What the user chose. Strings are NULL where they chose nothing. */
struct choices {
    const char *profile, *api, *prefix, *create;
    /* Functions to call first; NAME=VALUE for the target's processes; and patterns of rules whose
     * notes are to count as failures. */
    struct texts inits, environment, required;
    /* Those of the settings that tell this target from others in a matrix, or NULL. */
    char *varied;
    /* The file for lcov. With one, every worker that can be spared measures what it reaches. */
    const char *coverage;
    bool single_threaded, fuzzes;
    uint64_t heap_size, max_size, seed, memory_limit, leak_bytes;
    unsigned effort;
    /* For one call; and the CPU limit of a part of a check, in processor seconds. */
    double timeout, part_seconds;
};

struct target {
    /* As the user wrote it, the file that this stands for, and a safe form of it for file names. */
    const char *name;
    char *path, *label;
    /* What a report and a baseline call it: those two, with any settings that a matrix varies. */
    char *title, *full_label;
    const struct choices *choices;
    struct subject subject;
    /* For a build of sources: the shell command that makes it again, and the first of them. */
    char *build_command;
    const char *first_source;
    /* The adapter that allocvet has written for them, or NULL. */
    const struct draft *draft;
    /* For Rust: the folder of the crate or the file. */
    const char *rust_folder;
    /* The same sources under the sanitizers, or NULL. */
    struct target *sanitizer_build;
    /* As in struct library. */
    unsigned clang_release;
    bool wraps_glibc_memalign;
    /* NULL until target_scan. A sanitizer build has that of the plain one, for its constants. */
    struct scan *scan;
    /* NULL until a check needs its paths. */
    struct path_finder *finder;
    /* Its free takes no block, so it is bound to its interface's variant without one. */
    bool forbids_free;
    /* It is a malloc that works when it is preloaded, and that dlopen cannot load. */
    bool only_preloads;
    /* It calls a function that no library defines, so it loads only with lazy binding. */
    bool binds_lazily;
    /* By rule, the functions that have hung already. They get a short time-out the next time. */
    struct call_set hangs[RULE_COUNT];
    /* What its searches for leaks have taken beyond their usual time. */
    uint64_t overtime_microseconds;
    /* More overtime could not make it pass; and --max-findings has been reached. */
    volatile bool needs_no_overtime, has_enough_findings;
    /* What ended its survey, or NULL; and whether that happened again. */
    struct finding *survey_death;
    bool survey_death_repeats;
    /* What ended an init function in either build, or NULL. */
    struct finding *death_in_init;
    /* What the baseline's entries stand for in this build, or NULL. */
    struct known_defects *known;
};

struct reference {
    const char *name, *summary;
};
/* It ends in a name that is NULL. */
extern const struct reference references[];

/* At most so many bytes of the text, as one word of a baseline or a part of a file's name. */
enum { LONGEST_SETTINGS = 1000 };
char *safe_word(const char *text, int most);

/* Reads its code. */
void target_scan(struct target *target);
/* What a frame calls the library. A build of sources may have no file of its own. */
static inline const char *target_module(const struct target *target) {
    return target->build_command ? target->name : target->path;
}

/* The build that sees the most. */
static inline struct target *strictest_build(struct target *target) {
    return target->sanitizer_build ? target->sanitizer_build : target;
}
