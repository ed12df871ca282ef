/* Runs each part of each check in a fresh worker. */
#include "command/check/engine.h"
#include "command/check/locating.h"
#include "command/check/plan.h"
#include "command/check/records.h"
#include "core/base/util.h"

/* The parts of a slow allocator get this share of their time, so that it has an answer within a
 * minute or two. */
enum { SLOW_SHARE = 32 };

/* Each further hang takes long, so only this many parts look for one behind the first. */
enum { HANGS_GONE_ROUND = 4 };

static double backstop_for(const struct suite *suite, const struct check *check) {
    double patience =
        suite->cut_jobs < CUTS_OF_A_SLOW_ALLOCATOR ? MAX(check->patience, 1) : 1.0 / SLOW_SHARE;
    const struct choices *choices = suite->section->target->choices;
    return choices->part_seconds * patience * choices->effort;
}

static struct run *run_part(const struct suite *suite, const struct job *job,
                            const struct detours *detours) {
    struct target *target = suite->section->target;
    const struct check *check = job->check;
    const struct choices *choices = target->choices;
    struct run *run = run_of_part(job->in_second_build ? target->instrumented : target, check,
                                  job->part, choices->seed);
    struct request *request = &run->mailbox->request;
    request->detours = *detours;
    request->check.domain = job->domain;
    request->check.scenario = job->scenario;
    request->check.memo = job->memo;
    struct run_options options = options_of_part(target, check, backstop_for(suite, check));
    return run_measured(run, &options);
}

static bool has_found_enough(const struct suite *suite) {
    return suite->section->target->has_enough_findings;
}

/* Locating is bounded by time, so the runs that go round a place only look for other places, and
 * leave the verdict on their part as it is. */
static void look_behind(struct suite *suite, const struct job *job, struct detours *detours) {
    for (bool goes_on = true; goes_on && !interrupted && !has_found_enough(suite);) {
        struct run *run = run_part(suite, job, detours);
        struct finding *fatal = run_fatal_finding(run);
        locate_in_time(suite, job, run);
        goes_on = go_round_place(detours, run->target, fatal);
        pthread_mutex_lock(&suite->lock);
        if (fatal && has_own_place(fatal) && is_worth_keeping(suite->policy, fatal) &&
            !findings_find(&suite->section->findings, fatal))
            keep_finding(suite, job, run, fatal);
        pthread_mutex_unlock(&suite->lock);
        run_free(run);
    }
}

/* Why a part of several scenarios ends before the last, if no finding of its own is the reason. */
static const char *reason_to_stop(const struct suite *suite, enum rule_id rule) {
    if (interrupted)
        return INTERRUPTED;
    if (has_found_enough(suite))
        return "not run, because of --max-findings";
    return suite->settled[rule] ? "another part of the check has hung" : NULL;
}

/* One race shows in many scenarios, so a part ends at the first that breaks the heap. */
static void explore_part(struct suite *suite, struct job *job) {
    struct target *target = suite->section->target;
    enum rule_id rule = job->check->rule;
    struct scenarios scenarios =
        scenarios_of(target, job->check, job->part, target->choices->effort, target->choices->seed);
    scenarios.exploration.deadline = now() + backstop_for(suite, job->check);
    bool goes_on = true;
    for (struct run *run, *found; goes_on && (run = next_scenario(&scenarios, &found));) {
        locate_in_time(suite, job, run);
        pthread_mutex_lock(&suite->lock);
        record_run(suite, job, run);
        /* Keeping a finding takes it out of its run. */
        bool is_broken = found && run_fatal_finding(found);
        if (found)
            record_run(suite, job, found);
        suite->settled[rule] |= (found ? found : run)->ending == ENDED_HUNG;
        goes_on = run->mailbox->finished && !is_broken;
        if (goes_on && reason_to_stop(suite, rule)) {
            note_gap(job, reason_to_stop(suite, rule));
            goes_on = job->is_finished = false;
        }
        pthread_mutex_unlock(&suite->lock);
        run_free(run);
        run_free(found);
    }
    pthread_mutex_lock(&suite->lock);
    record_exploration(suite, job, &scenarios.exploration);
    show_progress("%zu/%zu %s", ++suite->jobs_done, suite->job_count, rules[rule].id);
    pthread_mutex_unlock(&suite->lock);
}

/* The next scenario is the way round a fault. Many may meet the same one, so a few end the part. */
static void enumerate_part(struct suite *suite, struct job *job) {
    enum { MOST_SCENARIOS = 1000, MOST_DEATHS = 8 };
    enum rule_id rule = job->check->rule;
    double deadline = now() + backstop_for(suite, job->check);
    bool exercised = false, goes_on = true;
    for (unsigned count = 1, deaths = 0; goes_on && job->scenario < count; job->scenario++) {
        struct run *run = run_part(suite, job, &(struct detours){0});
        const struct check_settings *settings = &run->mailbox->request.check;
        count = job->scenario ? count : MIN(settings->scenario_count, MOST_SCENARIOS);
        job->memo = settings->memo;
        const struct finding *fatal = run_fatal_finding(run);
        deaths += fatal && fatal->verdict == VERDICT_FAIL;
        locate_in_time(suite, job, run);
        pthread_mutex_lock(&suite->lock);
        run->evidence->cut_short |= now() > deadline && job->scenario + 1 < count;
        record_run(suite, job, run);
        job->exercised = exercised |= job->exercised;
        suite->settled[rule] |= run->ending == ENDED_HUNG;
        goes_on = !reason_to_stop(suite, rule) && !job->cut_short && deaths < MOST_DEATHS;
        job->is_finished =
            job->scenario + 1 >= count && !job->cut_short && (job->scenario || job->is_finished);
        if (!job->is_finished && reason_to_stop(suite, rule))
            note_gap(job, reason_to_stop(suite, rule));
        suite->jobs_done += !job->scenario;
        show_progress("%zu/%zu %s", suite->jobs_done, suite->job_count, rules[rule].id);
        pthread_mutex_unlock(&suite->lock);
        run_free(run);
    }
}

/* A part that a fault ended runs again without the calls that met it. */
static void run_job(void *context, size_t index) {
    struct suite *suite = context;
    struct job *job = &suite->jobs[index];
    enum rule_id rule = job->check->rule;
    struct detours detours = {0};
    bool goes_on = !job->reason && !reason_to_stop(suite, rule);
    if (goes_on && job->check->explores) {
        explore_part(suite, job);
        return;
    }
    if (goes_on && job->check->enumerates) {
        enumerate_part(suite, job);
        return;
    }
    bool may_hide_more = false;
    for (int attempt = 0; goes_on && attempt < MOST_ATTEMPTS && !interrupted; attempt++) {
        struct run *run = run_part(suite, job, &detours);
        locate_in_time(suite, job, run);
        goes_on = go_round(&detours, run->target, run_fatal_finding(run));
        may_hide_more = !goes_on && go_round_place(&detours, run->target, run_fatal_finding(run));
        pthread_mutex_lock(&suite->lock);
        record_run(suite, job, run);
        may_hide_more &= run->ending != ENDED_HUNG || suite->hangs_gone_round++ < HANGS_GONE_ROUND;
        suite->settled[rule] |= run->ending == ENDED_HUNG;
        goes_on &= !has_found_enough(suite);
        suite->jobs_done += !attempt;
        show_progress("%zu/%zu %s", suite->jobs_done, suite->job_count, rules[rule].id);
        pthread_mutex_unlock(&suite->lock);
        run_free(run);
    }
    if (may_hide_more)
        look_behind(suite, job, &detours);
}

static void triage_finding(void *context, size_t index) {
    const struct suite *suite = context;
    struct section *section = suite->section;
    struct finding *finding = section->findings.items[index];
    if (is_new_failure(section->target, finding))
        show_progress("shrinking %s", rules[finding->violation.rule].id);
    /* More than eight findings share the time, so that a broken allocator gets its answer soon. */
    triage_if_due(suite->policy, section->target, finding,
                  suite->policy->shrink_seconds * MIN(1, 8.0 / (double)section->findings.count));
}

void run_suite(const struct policy *policy, struct section *section) {
    struct suite suite = {policy, section, .lock = PTHREAD_MUTEX_INITIALIZER};
    plan_suite(&suite);
    if (!interrupted)
        target_scan(section->target);
    for_each_in_parallel(suite.job_count, policy->jobs, run_job, &suite);
    FOR_ITEMS (job, suite.jobs, suite.job_count)
        if (!job->ran && !job->reason)
            note_gap(job, reason_to_stop(&suite, job->check->rule));
    for_each_in_parallel(section->findings.count, policy->jobs, triage_finding, &suite);
    section->blocks_reached = section->target->scan ? blocks_reached(section->target->scan) : 0;
    suite_give_verdicts(&suite);
    for (size_t i = 0; i < suite.job_count; i++) {
        free(suite.jobs[i].reason);
        free(suite.jobs[i].gap);
        free(suite.jobs[i].met);
    }
    free(suite.jobs);
    free(suite.sources);
}
