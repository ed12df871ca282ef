/* The command line, and what the commands share. */
#pragma once

#include "report/baseline.h"

enum command {
    COMMAND_CHECK,
    COMMAND_FUZZ,
    COMMAND_REPLAY,
    COMMAND_SHRINK,
    COMMAND_BUILD,
    COMMAND_RECORD,
    COMMAND_DRIVE,
    COMMAND_LIST,
    COMMAND_EXPLAIN,
    COMMAND_COUNT
};

struct options {
    enum command command;
    /* The words that are no options, and those after "--". */
    char **operands, **rest;
    size_t operand_count, rest_count;
    struct choices choices;
    const char *only, *format, *out, *baseline_path, *new_baseline_path, *corpus, *output;
    /* FORMAT=FILE, for reports beside the one on standard output. */
    const char **reports;
    size_t report_count;
    struct baseline baseline;
    uint64_t jobs, runs, max_size, max_findings;
    double seconds, shrink_seconds;
    bool deep, foreground, no_seeds, minimize, blind, coverage, print_flags;
};

extern const struct command_info {
    const char *name, *operands, *summary;
    int (*run)(const struct options *options);
    size_t fewest, most;
} commands[COMMAND_COUNT];

/* Ends the process after help, or on bad usage. */
void parse_options(struct options *options, int argc, char **argv);

int command_check(const struct options *options);
int command_fuzz(const struct options *options);
int command_replay(const struct options *options);
int command_shrink(const struct options *options);
int command_build(const struct options *options);
int command_record(const struct options *options);
int command_drive(const struct options *options);
int command_list(const struct options *options);
int command_explain(const struct options *options);

/* conclude.c */
/* Refuses formats and paths that would only fail once the work is done. */
void validate_outputs(const struct options *options);
const char *out_folder(const struct options *options);
/* Whether a finding is worth confirming and shrinking: a failure that no baseline lists. */
bool needs_triage(const struct options *options, const struct target *target,
                  const struct finding *finding);
/* Saves a failure's files, once. */
void save_finding(const struct options *options, const struct section *section,
                  struct finding *finding);
/* Applies the baseline, writes the files and the reports, and returns the exit status. */
int conclude(const struct options *options, struct report *report);
/* One line on standard error that overwrites itself. Only on a terminal; "" clears it. */
void show_progress(const char *text, ...) PRINTF_LIKE(1, 2);
