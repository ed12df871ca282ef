#include "command/check/records.h"

#include "command/finding/accounts.h"
#include "core/base/util.h"

/* An allocator that does less work than this in a processor second is a hundred times slower
 * than usual. One part that is cut short at such a pace is enough to call it slow. */
enum { CRAWLING_WORK = 100000 };

/* Ranks the sightings of one finding by how good a trace they give. In order of weight: the
 * plain build beats the sanitizer build, a script beats a probe, the rule's own check beats
 * another, and any check beats one whose threads run freely. Ties go to the part that is listed
 * first, so that the report does not depend on which ended first. */
static uint64_t merit_of(const struct suite *suite, const struct part *part, enum rule_id rule) {
    uint64_t quality = 8 * !part->in_sanitizer_build + 4 * !part->check->source +
                       2 * (part->check->rule == rule) + (part->check->rule != RULE_PARALLEL);
    return (quality + 1) * suite->part_count - (uint64_t)(part - suite->parts);
}

#define TIME_LIMIT "the time limit cut it short"

static char *why_untested(const struct part *part, const struct run *run) {
    static const char *const omissions[] = {
        [OMITTED_MISSING] = "the target lacks a function that the check needs",
        [OMITTED_UNDEFINED] = "the profile leaves its calls undefined",
        [OMITTED_BY_PROMISE] = "its calls are beyond the limits that the target states",
        [OMITTED_TOO_LARGE] = "its sizes do not fit the interface's arguments",
        [OMITTED_ABOVE_MAX] = "its sizes are above --max-size",
        [OMITTED_FATAL] = "its calls would end the process"};
    const struct evidence *evidence = run->evidence;
    enum rule_id rule = part->check->rule;
    if (part->cut_short)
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

static bool has_crawled(const struct part *part, const struct run *run) {
    uint64_t work = MAX(run->evidence->work, run->counts.calls);
    return run->evidence->time_is_up && run->evidence->work && !part->in_sanitizer_build &&
           (double)work < CRAWLING_WORK * run->target->choices->part_seconds;
}

void note_gap(struct part *part, const char *reason) {
    if (!part->gap)
        part->gap = format("%s", reason);
}

static bool has_done_its_job(const struct part *part, const struct run *run) {
    return run->mailbox->finished || (part->check->ends_in_giant_work && run->would_outgrow);
}

/* Why a run that no finding ended has left work undone, or NULL. */
static const char *gap_of(const struct part *part, const struct run *run) {
    const char *untested = run->evidence->untested[part->check->rule];
    if (run_fatal_finding(run))
        return NULL;
    if (part->cut_short || !has_done_its_job(part, run))
        return part->reason;
    if (run->mailbox->journal_is_full)
        return "it made more calls than a trace can hold";
    return *untested && memchr(untested, '\0', sizeof *run->evidence->untested) ? untested : NULL;
}

void record_run(struct suite *suite, struct part *part, struct run *run) {
    enum rule_id rule = part->check->rule;
    part->exercised = part_has_exercised(run, rule);
    part->ran = true;
    part->was_idle = run->mailbox->finished && !run->counts.calls && !run->counts.skipped &&
                     !part->check->source && !run->evidence->untested[rule][0];
    part->cut_short = run->evidence->cut_short || run->ending == ENDED_STOPPED;
    free(part->reason);
    part->reason = why_untested(part, run);
    part->impassable = NULL;
    part->is_finished = has_done_its_job(part, run) && !part->cut_short;
    const char *gap = gap_of(part, run);
    if (gap)
        note_gap(part, gap);
    note_run(&suite->collector, run, rules[rule].id);
    for (enum rule_id each = 1; each < RULE_COUNT; each++)
        suite->exercised[each] |= run_has_exercised(run, each);
    counts_add(&suite->collector.section->counts, &run->counts);
    suite->parts_cut_short += has_crawled(part, run) ? CUTS_OF_A_SLOW_ALLOCATOR : part->cut_short;
    FOR_ITEMS (finding, run->findings, run->finding_count) {
        bool fatal = finding->seen.violation.fatal;
        bool may_fail_check = finding->verdict == VERDICT_FAIL && !is_of_sanitizer_build(finding) &&
                              is_failed_by_others(rule);
        if (!is_worth_keeping(suite->collector.policy, finding) && !may_fail_check)
            continue;
        if (is_leak(finding) && !finding->seen.schedule.count)
            snprintf(finding->seen.violation.site, sizeof finding->seen.violation.site, "%s %u",
                     part->check->name, part->number);
        finding->seen.merit = merit_of(suite, part, rule_of(finding));
        struct finding *kept = collector_keep(&suite->collector, run, finding);
        collector_count(&suite->collector, kept);
        APPEND(part->met, part->met_count, kept);
        part->fatal = fatal && !part->fatal ? kept : part->fatal;
        part->impassable = fatal ? kept : part->impassable;
    }
}

void record_exploration(struct suite *suite, struct part *part,
                        const struct exploration *exploration) {
    part->exercised = exploration->has_stepped;
    part->cut_short |= exploration->is_cut_short;
    part->is_finished &=
        !part->cut_short && (exploration->has_seen_whole || !exploration->long_calls);
    if (part->cut_short)
        note_gap(part, interrupted ? INTERRUPTED : TIME_LIMIT);
    AUTO_FREE char *too_long =
        format("a call was longer than the %u instructions that schedules look at%s",
               followed_steps(exploration), exploration->is_deep ? "" : "; --deep looks at more");
    AUTO_FREE char *left_out = format("its budget of work was spent before the last scenario%s",
                                      exploration->is_deep ? "" : "; --deep has more");
    if (exploration->traces_to_come && !has_work_left(exploration) && !part->fatal)
        note_gap(part, left_out);
    if (exploration->long_calls)
        note_gap(part, too_long);
    note_exploration(suite->collector.section, exploration, rules[part->check->rule].id);
    suite->parts_cut_short += exploration->is_cut_short;
    counts_add(&suite->collector.section->counts, &exploration->counts);
}
