/* What the runs of a campaign share: whether it goes on, and what it has seen so far. */
#pragma once

#include <pthread.h>

#include "engine/corpus.h"
#include "engine/engine.h"
#include "runner/run.h"

struct campaign {
    const struct policy *policy;
    const struct campaign_options *options;
    struct section *section;
    struct workspace workspace;
    double start, deadline, last_shown;
    pthread_mutex_t lock;
    /* The request for the next process: it learns what is known and what to avoid. */
    struct request request;
    /* Findings as first seen, since triage may turn one into another. */
    struct findings sightings;
    const struct run *running[MAX_JOBS];
    uint64_t starts, fatal_inputs, known_sites, new_failures, second_looks, refused_statements;
    bool wears_out_early;
    char *trouble;
};

/* Whether the campaign goes on, and has used less than this share of its time and inputs. */
bool goes_on_within(struct campaign *campaign, double share);
/* The same for all of them, as a run's `watch`. */
bool goes_on(void *campaign);
/* Keeps later processes from running the input that this run was at. The caller holds the lock. */
void avoid_input(struct campaign *campaign, const struct run *run);
/* Learns from a finding, and if it is new, confirms, shrinks and saves it. */
void take_finding(struct campaign *campaign, const struct run *run, struct finding *finding,
                  double found_at);
