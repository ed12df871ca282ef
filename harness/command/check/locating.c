#include "command/check/locating.h"

/* One stray store may end hundreds of parts, and each of those might be another. So each finding
 * pays for locating a number of short runs, some of them kept for the first of each check, and
 * for a little time on long ones. */
enum { CALLS_OF_A_SHORT_RUN = 20000, SHORT_RUNS_OF_A_FINDING = 40 };
#define LONG_RUN_SECONDS (LOCATING_SECONDS / 2)

static bool is_worth_locating(struct suite *suite, const struct job *job, bool is_short,
                              const struct finding *fatal) {
    const struct findings *findings = &suite->section->findings;
    unsigned payers = 0;
    FOR_ITEMS (each, findings->items, findings->count)
        payers += (*each)->violation.damage.seed || (*each)->ending == ENDED_BY_EXIT;
    if (!findings_find(findings, fatal))
        return true;
    if (!is_short)
        return suite->locating_seconds < payers * LONG_RUN_SECONDS;
    bool is_first = !suite->has_located[job->check->rule];
    suite->has_located[job->check->rule] = true;
    return is_first || suite->short_runs_located < payers * SHORT_RUNS_OF_A_FINDING;
}

void locate_in_time(struct suite *suite, const struct job *job, const struct run *run) {
    struct finding *fatal = run_fatal_finding(run);
    bool is_short = run->counts.calls <= CALLS_OF_A_SHORT_RUN;
    if (!fatal || !needs_locating(fatal))
        return;
    pthread_mutex_lock(&suite->lock);
    bool goes_ahead = is_worth_locating(suite, job, is_short, fatal);
    pthread_mutex_unlock(&suite->lock);
    if (!goes_ahead)
        return;
    double start = now();
    locate_sighting(run, fatal, is_short ? LOCATING_SECONDS : LONG_RUN_SECONDS);
    double seconds = now() - start;
    pthread_mutex_lock(&suite->lock);
    /* A short run is slow to locate if its call has to be stepped through. */
    suite->short_runs_located +=
        is_short ? 1 + (unsigned)(seconds / LOCATING_SECONDS * SHORT_RUNS_OF_A_FINDING) : 0;
    suite->locating_seconds += is_short ? 0 : seconds;
    pthread_mutex_unlock(&suite->lock);
}
