/* The work of the commands. Each run fills in a section of a report, which the caller prints. */
#pragma once

#include "command/finding/policy.h"

/* Runs each part of each check in a fresh worker. */
void run_suite(const struct policy *policy, struct section *section);

struct campaign_options {
    /* The folder of inputs; NULL for the usual one. */
    const char *corpus;
    /* 0 stands for no bound. With neither seconds nor runs, it goes on for a minute. */
    double seconds;
    uint64_t runs;
    bool no_seeds, blind;
};
void run_campaign(const struct policy *policy, const struct campaign_options *options,
                  struct section *section);
/* Removes the fuzzer's own files that add nothing to the rest. Returns how many files are left. */
uint64_t minimize_corpus(const struct policy *policy, const struct campaign_options *options,
                         struct target *target, uint64_t *files_before);

/* Runs each of the section's files in a fresh worker. */
void run_files(const struct policy *policy, struct section *section);
/* Makes this process the worker that runs the file, so that a debugger can follow it. */
_Noreturn void run_file_in_foreground(struct target *target, const char *path);
