#include "command/check/records.h"

#include "command/check/engine.h"
#include "core/base/util.h"

/* A usual allocator does a hundred times this work in a processor second, and several times as much
 * under an emulator. One cut at such a crawl says enough. */
enum { CRAWLING_WORK = 100000 };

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

struct finding *keep_finding(struct suite *suite, const struct job *job, const struct run *run,
                             struct finding *finding) {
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

static bool has_crawled(const struct job *job, const struct run *run) {
    uint64_t work = MAX(run->evidence->work, run->counts.calls);
    return run->evidence->time_is_up && run->evidence->work && !job->in_second_build &&
           (double)work < CRAWLING_WORK * run->target->choices->part_seconds;
}

void note_gap(struct job *job, const char *reason) {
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

void record_run(struct suite *suite, struct job *job, struct run *run) {
    enum rule_id rule = job->check->rule;
    job->exercised = part_has_exercised(run, rule);
    job->ran = true;
    job->was_idle = run->mailbox->finished && !run->counts.calls && !run->counts.skipped &&
                    !job->check->source && !run->evidence->untested[rule][0];
    job->cut_short = run->evidence->cut_short || run->ending == ENDED_STOPPED;
    free(job->reason);
    job->reason = why_untested(job, run);
    job->impassable = NULL;
    job->is_finished = run->mailbox->finished && !job->cut_short;
    const char *gap = gap_of(job, run);
    if (gap)
        note_gap(job, gap);
    note_run(suite->policy, suite->section, run, rules[rule].id);
    for (enum rule_id each = 1; each < RULE_COUNT; each++)
        suite->exercised[each] |= run_has_exercised(run, each);
    counts_add(&suite->section->counts, &run->counts);
    suite->cut_jobs += has_crawled(job, run) ? CUTS_OF_A_SLOW_ALLOCATOR : job->cut_short;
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

void record_exploration(struct suite *suite, struct job *job,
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
