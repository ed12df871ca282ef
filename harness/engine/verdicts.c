/* Turns what the jobs of a suite met into the results of its checks. */

#include "engine/verdicts.h"
#include "base/util.h"

/* Triage can show two findings to be one, and then the jobs must all point to the one that stays.
 */
static void merge_findings(struct suite *suite) {
    struct findings *findings = &suite->section->findings;
    findings_sort(findings);
    FOR_ITEMS (job, suite->jobs, suite->job_count) {
        FOR_ITEMS (met, job->met, job->met_count)
            *met = findings_find(findings, *met);
        job->fatal = job->fatal ? findings_find(findings, job->fatal) : NULL;
    }
}

/* A finding is reported under its own rule if that rule's check met the like of it, or if it let
 * the worker go on. Otherwise it fails the checks that it ended. */
static bool belongs_to_its_rule(const struct suite *suite, const struct finding *finding) {
    FOR_ITEMS (job, suite->jobs, suite->job_count)
        for (size_t i = 0; i < job->met_count && job->check->rule == finding->violation.rule; i++)
            if (job->met[i]->violation.rule == finding->violation.rule)
                return true;
    return !finding->violation.fatal;
}

static bool is_reported_under(const struct suite *suite, const struct finding *finding,
                              enum rule_id rule) {
    if (belongs_to_its_rule(suite, finding))
        return finding->violation.rule == rule;
    FOR_ITEMS (job, suite->jobs, suite->job_count)
        if (job->check->rule == rule && job->fatal == finding)
            return true;
    return false;
}

static void add_results(const struct suite *suite, enum rule_id rule) {
    struct section *section = suite->section;
    size_t before = section->result_count;
    for (size_t i = 0; i < section->findings.count; i++)
        if (is_reported_under(suite, section->findings.items[i], rule))
            section_add_result(section, rule, section->findings.items[i]->verdict,
                               section->findings.items[i], NULL);
    const char *reason = NULL;
    const struct finding *cut_by = NULL;
    bool planned = false, exercised = false;
    FOR_ITEMS (job, suite->jobs, suite->job_count)
        if (job->check->rule == rule) {
            planned = true;
            exercised |= job->exercised;
            cut_by = cut_by ? cut_by : job->fatal;
            reason = !reason && job->reason && *job->reason ? job->reason : reason;
        }
    section->exercised[rule] =
        planned ? exercised || section->result_count > before : !suite->policy->only;
    if (!planned || section->result_count > before)
        return;
    AUTO_FREE char *cut =
        cut_by ? format("%scut short by %s", exercised ? "held, though parts were " : "",
                        rules[cut_by->violation.rule].id)
               : NULL;
    const char *message =
        cut         ? cut
        : exercised ? ""
        : reason
            ? reason
            : "the allocator refused the requests, or was too slow, or the situation did not arise";
    section_add_result(section, rule, exercised ? VERDICT_PASS : VERDICT_SKIP, NULL, message);
}

void suite_give_verdicts(struct suite *suite) {
    merge_findings(suite);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        add_results(suite, rule);
}
