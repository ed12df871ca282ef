/* What the user asks of every kind of run: which rules matter, and what becomes of a finding. */
#pragma once

#include "command/baseline/known.h"
#include "command/races/explore.h"
#include "command/triage/locate.h"

struct policy {
    /* The globs of --only; and the rules that those and --skip leave out. */
    struct texts only;
    bool left_out[RULE_COUNT];
    /* The folder for traces and reproducers. */
    const char *out;
    struct baseline baseline;
    bool rewrites_baseline;
    uint64_t jobs, max_findings;
    double shrink_seconds;
};

bool is_asked_for(const struct policy *policy, enum rule_id rule);
const char *out_folder(const struct policy *policy);
/* A failure that no baseline lists. */
bool is_new_failure(const struct target *target, const struct finding *finding);
/* The same, and no other such failure of the section has its place. --max-findings counts these. */
bool is_new_defect(const struct section *section, const struct finding *finding);
bool run_has_exercised(const struct run *run, enum rule_id rule);
/* Whether the run of a part has finished, and has put its own check's rule to the test. */
bool part_has_exercised(const struct run *run, enum rule_id check);
/* Adds to the section the sizes that a run found broken, and any sign of trouble that it left
 * undecided. `where` names the work for that. A campaign's and a suite's caller holds its lock. */
void note_run(const struct policy *policy, struct section *section, const struct run *run,
              const char *where);
void note_exploration(struct section *section, const struct exploration *exploration,
                      const char *where);
/* Has no further search for a leak take overtime, if this finding has settled the exit status. */
void note_leak(const struct policy *policy, struct target *target, const struct finding *finding);
/* The last step before the results: finds out which findings are due to others. */
void explain_findings(struct section *section);
/* Whether a finding of a run is reported at all. */
bool is_worth_keeping(const struct policy *policy, const struct finding *finding);
/* Gives a run's finding the place that tells whether it is a new one. */
void locate_sighting(const struct run *run, struct finding *finding, double seconds);
/* Confirms and shrinks a finding in the build that showed it, if it is worth that. */
void triage_if_due(const struct policy *policy, struct target *target, struct finding *finding,
                   double seconds);
/* Adds a way round what ended a run. Returns whether a further run would get any further. */
bool go_round(struct detours *detours, const struct target *target, const struct finding *fatal);
/* The same for a fault that has no way round but by its place: a store that did damage, or a loop.
 */
bool go_round_place(struct detours *detours, const struct target *target,
                    const struct finding *fatal);
/* A check's part or a file runs at most this often. */
enum { MOST_ATTEMPTS = 10 };
/* Writes the trace and the C program of a failure, once. Returns false if it could not. */
bool save_finding(const struct policy *policy, const struct section *section,
                  struct finding *finding);
