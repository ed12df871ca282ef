/* The command line, and what the commands share. */
#pragma once

#include "command/fuzz/corpus.h"
#include "command/target/from_sources.h"
#include "command/target/open.h"

enum command {
    COMMAND_CHECK,
    COMMAND_FUZZ,
    COMMAND_REPLAY,
    COMMAND_SHRINK,
    COMMAND_ADAPT,
    COMMAND_BUILD,
    COMMAND_RECORD,
    COMMAND_DRIVE,
    COMMAND_LIST,
    COMMAND_EXPLAIN,
    COMMAND_COUNT
};

struct options {
    enum command command;
    /* The words that are no options, and those after "--". Each list ends in NULL. */
    char **operands, **rest;
    size_t operand_count, rest_count;
    /* The files that make one target together. The first of them stands for all in `operands`. */
    struct sources sources;
    struct choices choices;
    /* Those choices for each combination of the values of --env. There is at least one. */
    struct choices *combinations;
    size_t combination_count;
    struct policy policy;
    struct campaign_options campaign;
    const char *format, *fail_on, *baseline_path, *new_baseline_path, *output;
    /* FORMAT=FILE, for reports beside the one on standard output. */
    struct texts reports;
    struct texts skipped;
    bool deep, verbose, foreground, minimize, coverage, plain, adapts, print_flags;
};

extern const struct command_info {
    const char *name, *operands, *summary;
    int (*run)(const struct options *options);
    size_t fewest, most;
} commands[COMMAND_COUNT];

/* Ends the process after help, or on bad usage. */
void parse_options(struct options *options, int argc, char **argv);

/* Works out which rules the policy leaves out, or ends the process. */
void select_rules(struct options *options);
/* Names the globs of --only that match only rules of other profiles than the target's. */
void warn_of_idle_globs(const struct policy *policy, const struct target *target);

/* Fills in the combinations, or ends the process. */
void combine_settings(struct options *options);

int command_list(const struct options *options);
int command_explain(const struct options *options);

/* Removes the reports that this command is going to write, so that it leaves none of an earlier run
 * behind if it fails. It spares what validate_outputs will refuse. */
void discard_earlier_reports(const struct options *options);
void discard_report(const char *path);
/* Each refuses what would only fail, or do harm, once the work is done. */
void validate_outputs(const struct options *options);
void validate_formats(const struct options *options);
/* Ends the command if a limit of the shell is too low for a worker. */
void require_resources(const struct options *options);

/* Applies the baseline, writes the files and the reports, and returns the exit status. */
int conclude(const struct options *options, struct report *report);
