/* The life of a finding, which is the same in check, fuzz and replay:
 *
 *     a run sights it -> locate -> drop it, if it is kept already -> triage -> keep -> find causes
 *
 * A check sights one fault hundreds of times, so it keeps the best sighting and triages that at its
 * end. A campaign and a replay triage at once, because what they run next depends on the shrunk
 * trace. */
#pragma once

#include <pthread.h>

#include "command/baseline/known.h"
#include "command/process/run.h"

/* What the user asks of every command: which rules matter, and what becomes of a finding. */
struct policy {
    /* The globs of --only; and the rules that those and --skip leave out. */
    struct texts only;
    bool left_out[RULE_COUNT];
    /* The folder for traces and reproducers. */
    const char *out;
    struct baseline baseline;
    bool rewrites_baseline;
    /* Failures below this severity are reported, and do not count otherwise. */
    enum severity fail_on;
    uint64_t jobs, max_findings;
    double shrink_seconds;
};

static inline bool is_asked_for(const struct policy *policy, enum rule_id rule) {
    return !policy->left_out[rule];
}

static inline const char *out_folder(const struct policy *policy) {
    return policy->out ?: "allocvet-out";
}

struct collector {
    const struct policy *policy;
    struct section *section;
    /* It guards the section, and whatever else the threads of a command share. */
    pthread_mutex_t lock;
    /* The defects that count towards --max-findings. */
    uint64_t new_failures;
};

#define COLLECTOR(policy, section)                                                                 \
    { policy, section, PTHREAD_MUTEX_INITIALIZER }

/* Whether a finding of a run is reported at all. */
bool is_worth_keeping(const struct policy *policy, const struct finding *finding);
/* A failure that no baseline lists. */
bool is_new_failure(const struct target *target, const struct finding *finding);

/* These two start workers, so the caller must not hold the lock. The first gives a run's finding
 * the place that tells whether it is a new one, and returns how many replays that took. */
unsigned locate_sighting(const struct run *run, struct finding *finding);
void collector_triage(const struct collector *collector, struct finding *finding, double seconds);

/* The caller of these two holds the lock. The first returns the section's finding of this defect,
 * which takes over the contents of this one if that is new or better. */
struct finding *collector_keep(struct collector *collector, const struct run *run,
                               struct finding *finding);
/* Counts a kept finding, once, and announces it if it is a new defect. */
void collector_count(struct collector *collector, struct finding *kept);

/* Once all runs have ended, this finds out which findings are due to others. */
void collector_finish(struct collector *collector);
