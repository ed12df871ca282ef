/* Runs each part of each check in a fresh worker. */
#include "base/util.h"
#include "engine/engine.h"
#include "engine/locating.h"
#include "engine/plan.h"
#include "engine/schedules.h"

/* A check's script fixes its work, and time is only a backstop. An allocator that runs into it a
 * few times is far too slow to finish, as one with a system call for each block is. Its other parts
 * get a small share of the time, so that it has an answer within a minute or two. */
enum { CUTS_OF_A_SLOW_ALLOCATOR = 3, SLOW_SHARE = 32 };

/* A usual allocator does a hundred times this work in a processor second, and several times as much
 * under an emulator. One cut at such a crawl says enough. */
enum { CRAWLING_WORK = 100000 };

/* Each further hang takes long, so only this many parts look for one behind the first. */
enum { HANGS_GONE_ROUND = 4 };

/* The plain build gives a better trace than the second, a script than a probe, the rule's own
 * check than another, and any check than the one whose threads run freely. */
static unsigned merit_of(const struct job *job, enum rule_id rule) {
    return 8 * !job->in_second_build + 4 * !job->check->source + 2 * (job->check->rule == rule) +
           (job->check->rule != RULE_PARALLEL);
}

/* Among equals the first in the list counts, so the report does not depend on which ended first. */
static bool is_better_source(const struct job *job, const struct job *other, enum rule_id rule) {
    unsigned merit = merit_of(job, rule), rival = merit_of(other, rule);
    return merit != rival ? merit > rival : job < other;
}

static struct finding *keep_finding(struct suite *suite, const struct job *job,
                                    const struct run *run, struct finding *finding) {
    struct section *section = suite->section;
    for (size_t i = 0; i < section->findings.count; i++) {
        struct finding *kept = section->findings.items[i];
        if (!same_defect(kept, finding))
            continue;
        kept->is_proven_hang = finding->is_proven_hang |= kept->is_proven_hang;
        if (has_own_place(finding) != has_own_place(kept)
                ? has_own_place(finding)
                : is_better_source(job, suite->sources[i], finding->violation.rule)) {
            run_attach_trace(run, finding);
            finding_replace(kept, finding);
            suite->sources[i] = job;
        }
        return kept;
    }
    run_attach_trace(run, finding);
    APPEND(suite->sources, suite->source_count, job);
    suite->new_failures +=
        is_worth_keeping(suite->policy, finding) && is_new_defect(section, finding);
    uint64_t most = suite->policy->max_findings;
    section->target->has_enough_findings = most && suite->new_failures >= most;
    return findings_add(&section->findings, finding);
}

#define TIME_LIMIT "the time limit cut it short"
#define INTERRUPTED "the command was interrupted"

static char *why_untested(const struct job *job, const struct run *run) {
    static const char *const omissions[] = {
        [OMITTED_MISSING] = "the target lacks a function that the check needs",
        [OMITTED_UNDEFINED] = "the profile leaves its calls undefined",
        [OMITTED_TOO_LARGE] = "its sizes do not fit the interface's arguments",
        [OMITTED_ABOVE_MAX] = "its sizes are above --max-size",
        [OMITTED_FATAL] = "its calls would end the process"};
    const struct evidence *evidence = run->evidence;
    enum rule_id rule = job->check->rule;
    if (job->cut_short)
        return format(interrupted ? INTERRUPTED : TIME_LIMIT);
    if (run->ending != ENDED_NORMALLY || evidence->reason[0])
        return run_describe(run);
    if (evidence->untested[rule][0])
        return format("%.*s", (int)sizeof *evidence->untested, evidence->untested[rule]);
    if (run->counts.refused && !run->counts.served)
        return format("it refused every request of the check");
    if (!run->counts.refused && rules[rule].traits & NEEDS_REFUSAL)
        return format("it refused no request, so there was no failure to judge");
    for (int why = OMISSIONS - 1; why >= 0; why--)
        if (evidence->omitted[why] && (why != OMITTED_MISSING || !run->counts.refused))
            return format("%s", omissions[why]);
    return format(run->counts.refused && !(rules[rule].traits & NEEDS_REFUSAL)
                      ? "it refused the requests that would test the rule"
                      : "no call of the check put the rule to the test");
}

/* Whether a finding of another rule fails this check, if it turns out to need its condition. */
static bool is_failed_by_others(enum rule_id rule) {
    FOR_ITEMS (form, op_forms, OP_KINDS)
        if ((*form)->fails_check == rule)
            return true;
    return false;
}

static bool has_crawled(const struct suite *suite, const struct job *job, const struct run *run) {
    uint64_t work = MAX(run->evidence->work, run->counts.calls);
    return run->evidence->time_is_up && run->evidence->work && !job->in_second_build &&
           (double)work < CRAWLING_WORK * run->target->choices->part_seconds;
}

/* The first reason stays. */
static void note_gap(struct job *job, const char *reason) {
    if (!job->gap)
        job->gap = format("%s", reason);
}

/* Why a run that no finding ended has left work undone, or NULL. */
static const char *gap_of(const struct job *job, const struct run *run) {
    const char *untested = run->evidence->untested[job->check->rule];
    if (run_fatal_finding(run))
        return NULL;
    if (job->cut_short || !run->mailbox->finished)
        return job->reason;
    if (run->mailbox->journal_is_full)
        return "it made more calls than a trace can hold";
    return *untested && memchr(untested, '\0', sizeof *run->evidence->untested) ? untested : NULL;
}

static void record_run(struct suite *suite, struct job *job, struct run *run) {
    enum rule_id rule = job->check->rule;
    job->exercised =
        run->mailbox->finished &&
        (rules[rule].traits & SITUATION ? run->counts.served > 0 : run->evidence->exercised[rule]);
    job->ran = true;
    job->was_idle = run->mailbox->finished && !run->counts.calls && !run->counts.skipped &&
                    !job->check->source && !run->evidence->untested[rule][0];
    job->cut_short = run->evidence->cut_short || run->ending == ENDED_STOPPED;
    free(job->reason);
    job->reason = why_untested(job, run);
    job->impassable = NULL;
    job->is_finished = run->mailbox->finished && !job->cut_short;
    if (gap_of(job, run))
        note_gap(job, gap_of(job, run));
    note_run(suite->policy, suite->section, run, rules[rule].id);
    for (enum rule_id each = 1; each < RULE_COUNT; each++)
        suite->exercised[each] |= run_has_exercised(run, each);
    counts_add(&suite->section->counts, &run->counts);
    suite->cut_jobs += has_crawled(suite, job, run) ? CUTS_OF_A_SLOW_ALLOCATOR : job->cut_short;
    FOR_ITEMS (finding, run->findings, run->finding_count) {
        bool fatal = finding->violation.fatal;
        bool may_fail_check = finding->verdict == VERDICT_FAIL && !finding->in_second_build &&
                              is_failed_by_others(rule);
        if (!is_worth_keeping(suite->policy, finding) && !may_fail_check)
            continue;
        if (is_leak(finding) && !finding->schedule.count)
            snprintf(finding->violation.site, sizeof finding->violation.site, "%s %u",
                     job->check->name, job->part);
        note_leak(suite->policy, suite->section->target, finding);
        struct finding *kept = keep_finding(suite, job, run, finding);
        APPEND(job->met, job->met_count, kept);
        job->fatal = fatal && !job->fatal ? kept : job->fatal;
        job->impassable = fatal ? kept : job->impassable;
    }
}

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

static void record_exploration(struct suite *suite, struct job *job,
                               const struct exploration *exploration) {
    job->exercised = exploration->has_stepped;
    job->cut_short |= exploration->is_cut_short;
    job->is_finished &=
        !job->cut_short && (exploration->has_seen_whole || !exploration->long_calls);
    if (job->cut_short)
        note_gap(job, interrupted ? INTERRUPTED : TIME_LIMIT);
    AUTO_FREE char *too_long =
        format("a call was longer than the %u instructions that schedules look at%s",
               followed_steps(exploration), exploration->is_deep ? "" : "; --deep looks at more");
    if (exploration->long_calls)
        note_gap(job, too_long);
    note_exploration(suite->section, exploration, rules[job->check->rule].id);
    suite->cut_jobs += exploration->is_cut_short;
    counts_add(&suite->section->counts, &exploration->counts);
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
