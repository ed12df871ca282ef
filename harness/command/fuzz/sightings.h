/* What the runs of a campaign share: whether it goes on, and what it has seen so far. */
#pragma once

#include "command/fuzz/corpus.h"

/* The processes of the main side make the corpus. Those beside them run at no fixed moment. */
enum side { MAIN, BESIDE, SIDES };

/* What the next process of a side is asked: which findings not to report again, and which inputs
 * and calls to avoid. */
struct suppressions {
    struct request request;
    uint64_t starts, fatal_inputs, known_sites;
    bool shuns_breakpoints;
};

struct campaign {
    struct collector collector;
    const struct campaign_options *options;
    struct workspace workspace;
    double start, deadline, last_shown;
    struct suppressions suppressions[SIDES];
    /* Findings as first seen, since triage may turn one into another. */
    struct findings sightings;
    const struct run *running[MAX_JOBS];
    /* The inputs that the main side has run, or that its running processes may yet run. */
    uint64_t granted;
    uint64_t second_looks, refused_statements, granted_statements;
    /* The rules that were not asked for, and that the user has been told are broken. */
    bool has_told_of[RULE_COUNT];
    bool wears_out_early, has_run_all;
    char *trouble;
};

/* The suppressions that a process of this side adds to. Those of the main side come only from
 * itself, so that it does the same every time. */
#define FOR_SUPPRESSIONS(name, campaign, side)                                                     \
    FOR_ITEMS (name, (campaign)->suppressions + (side), SIDES - (side))

/* Whether the campaign has time left, and no reason to stop. It serves as a run's `is_wanted`. */
bool goes_on(void *campaign);
/* Waits until the main side has run so many inputs. False if the campaign ends before that. */
bool await_inputs(struct campaign *campaign, uint64_t inputs);
/* Keeps later processes from running the input that this run was at. The caller holds the lock. */
void avoid_input(struct suppressions *suppressions, const struct run *run);
/* Has later processes run without breakpoints. The caller holds the lock. */
void shun_breakpoints(struct campaign *campaign, enum side side);
/* Learns from a finding, and if it is new, confirms, shrinks and saves it. */
void take_finding(struct campaign *campaign, enum side side, const struct run *run,
                  struct finding *sighting, double found_at);
