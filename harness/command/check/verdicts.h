/* The run of the checks on one target: suite.c does its jobs, and verdicts.c weighs them. */
#pragma once

#include <pthread.h>

#include "command/finding/policy.h"
#include "core/protocol/check.h"

struct job {
    const struct check *check;
    unsigned part;
    unsigned domain;
    /* For a check that enumerates, as in its settings. */
    unsigned scenario;
    uint64_t memo;
    /* It runs on the instrumented build, and adds only failures to what the plain one shows. */
    bool in_second_build;
    bool ran, exercised, cut_short;
    /* It had no call to make, as where the target's code has no constants. */
    bool was_idle;
    /* Why it was not exercised. */
    char *reason;
    /* Why some of its work was not done, or NULL; and whether what was done counts all the same. */
    char *gap;
    bool is_finished;
    /* The findings that it met; the first that ended a run of it; and the one that it could not go
     * round, if any. */
    struct finding **met;
    size_t met_count;
    struct finding *fatal, *impassable;
};

struct suite {
    const struct policy *policy;
    struct section *section;
    struct job *jobs;
    size_t job_count, jobs_done;
    pthread_mutex_t lock;
    /* For each finding of the section, the job whose trace it has. */
    const struct job **sources;
    size_t source_count;
    /* Checks that have met a hang. Their other parts would only say so again, slowly. */
    bool settled[RULE_COUNT];
    /* The rules that any run has put to the test, for those that have no check of their own. */
    bool exercised[RULE_COUNT];
    unsigned cut_jobs, hangs_gone_round, new_failures;
    /* What went into locating short runs and long ones, and the checks that have had a turn. */
    unsigned short_runs_located;
    double locating_seconds;
    bool has_located[RULE_COUNT];
};

/* Adds a result to the section for each check, from what its jobs met. */
void suite_give_verdicts(struct suite *suite);
