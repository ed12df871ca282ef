/* What the readers of all formats build: a stream of operations, and the tallies of a log. */
#pragma once

#include <strings.h>

#include "core/trace/ledger.h"
#include "core/trace/lines.h"

enum file_format { FORMAT_TRACE, FORMAT_MTRACE, FORMAT_REP };
extern const char *const file_format_names[];

/* Blocks of a log that one caller is answerable for. */
struct tally {
    /* NULL where the log names none. */
    const char *caller;
    uint64_t blocks, bytes;
    uint32_t first_line;
};

struct tallies {
    struct tally *items;
    size_t count;
    uint64_t blocks, bytes;
    struct map by_caller;
};

struct loader {
    void (*sink)(void *context, const struct op *op);
    void *context;
    /* What `max` stands for. */
    uint64_t size_max;
    enum file_format format;
    struct ledger ledger;
    struct tallies never_freed, unknown_frees;
    bool has_settings;
    /* An oddity of the file that did not stop it from being read, or empty. */
    char remark[160];
    struct lines lines;
};

/* A comment of a trace that starts with this, and then an option, is a setting for its replay. */
#define SETTING_MARK "# allocvet:"
static inline bool is_setting(const char *line) {
    return strncasecmp(line, SETTING_MARK " --", strlen(SETTING_MARK " --")) == 0;
}

void loader_emit(struct loader *loader, struct op op);
/* What a log says happened to the block it knows as `key`. */
bool log_allocated(struct loader *loader, enum op_kind kind, uint64_t key, uint64_t size,
                   const char *caller);
bool log_resized(struct loader *loader, uint64_t old, uint64_t key, uint64_t size,
                 const char *caller);
void log_freed(struct loader *loader, uint64_t key, const char *caller);
/* Tallies the blocks that the log never freed. */
void log_ended(struct loader *loader);
void loader_free(struct loader *loader);

/* A reader for each format. On false, `loader->lines.error` says what is wrong. */
bool read_trace(struct loader *loader);
bool read_mtrace(struct loader *loader);
bool read_rep(struct loader *loader);
