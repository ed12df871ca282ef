/* A baseline as a file. It lists accepted defects, one on a line:
 *     RULE FUNCTION,... [TARGET] [FIELD=VALUE...] [# comment]
 * docs/baselines.md has the fields. Version 1 had none. */
#pragma once

#include "core/trace/load.h"

#define BASELINE_HEADER "allocvet-baseline"

/* One way in which a defect shows. All its texts are as they stand in the file. */
struct symptom {
    /* For one with a place: how the call went wrong, in which function, and a fingerprint of the
     * code there. The latter two are empty where the library did not tell. For a wrong result all
     * three are NULL. */
    char *kind, *function, *fingerprint;
    /* A trace that showed it, with "; " between the statements; or NULL. */
    char *calls;
};

/* Functions that give a wrong result, with commas between them; "*" stands for any. */
struct wrong_result {
    enum rule_id rule;
    char *functions;
};

struct entry {
    /* The line as it stands in the file, and its comment or NULL. */
    char *text, *comment;
    /* The first two words. The rule is RULE_NONE for a line that is only a comment. */
    struct wrong_result title;
    /* NULL stands for any. */
    char *target;
    /* It has no fields, so it tells defects apart only by its title. */
    bool is_bare;
    struct symptom *symptoms;
    size_t symptom_count;
    /* The title is among these unless the entry has a place. */
    struct wrong_result *results;
    size_t result_count;
    /* The sizes that got those results, as a set of powers of two; or 0 if that is not known. */
    uint64_t sizes;
    /* The run that wrote it: its command, its settings and its target's path. Each may be NULL. */
    char *by, *settings, *from;
};

struct baseline {
    struct entry *entries;
    size_t count;
    bool has_header;
};

/* On false, `lines->error` says what is wrong. */
bool baseline_parse(struct baseline *baseline, struct lines *lines);
/* Ends the command if the file is unreadable or malformed. */
void baseline_read(struct baseline *baseline, const char *path);
void baseline_free(struct baseline *baseline);
/* Whether a file has a baseline's header, or is well formed and has entries. */
bool is_baseline(const char *path);

/* Reads the calls of a symptom. Returns NULL, or what is wrong with them, for the caller to free.
 */
char *symptom_trace(const struct symptom *symptom, uint64_t size_max, struct trace *trace);
/* The first two words of an entry, as printable text. */
char *entry_title(const struct entry *entry);
