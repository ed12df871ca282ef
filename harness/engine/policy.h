/* What the user asks of every kind of run: which rules matter, and what becomes of a finding. */
#pragma once

#include "report/baseline.h"

struct policy {
    /* Globs of the rules to report, or NULL for all. */
    const char *only;
    /* The folder for traces and reproducers. */
    const char *out;
    struct baseline baseline;
    uint64_t jobs, max_findings;
    double shrink_seconds;
    /* The backstop for a part of a check, in processor seconds. */
    double part_seconds;
};

/* The build of the target that showed a finding. */
static inline struct target *build_of(struct target *target, const struct finding *finding) {
    return finding->in_second_build ? target->instrumented : target;
}

bool is_asked_for(const struct policy *policy, enum rule_id rule);
const char *out_folder(const struct policy *policy);
/* Whether a finding is worth confirming and shrinking: a failure that no baseline lists. */
bool needs_triage(const struct policy *policy, const struct target *target,
                  const struct finding *finding);
/* Writes the trace and the C program of a failure, once. */
void save_finding(const struct policy *policy, const struct section *section,
                  struct finding *finding);
