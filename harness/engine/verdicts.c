/* Turns what the jobs of a suite met into the results of its checks. */
#include "engine/verdicts.h"
#include "base/util.h"

/* Triage can show two findings to be one. The jobs must then point to the one that stays. */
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
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        if (is_reported_under(suite, *finding, rule))
            section_add_result(section, rule, (*finding)->verdict, *finding, NULL);
    /* A part that ran has a more telling reason than one that the target ruled out beforehand. */
    const struct job *telling = NULL;
    const struct finding *ended_by = NULL;
    unsigned parts = 0, cut = 0;
    bool exercised = false;
    FOR_ITEMS (job, suite->jobs, suite->job_count)
        if (job->check->rule == rule) {
            parts++;
            cut += job->cut_short;
            exercised |= job->exercised;
            ended_by = ended_by ? ended_by : job->fatal;
            telling = job->reason && (!telling || job->ran > telling->ran) ? job : telling;
        }
    section->exercised[rule] =
        parts ? exercised || section->result_count > before : !suite->policy->only;
    section->parts_cut_short[rule] = cut;
    AUTO_FREE char *cut_parts = format("%s (%u of %u parts)", rules[rule].id, cut, parts);
    if (cut)
        section_add_cut(section, cut_parts);
    if (!parts || section->result_count > before)
        return;
    AUTO_FREE char *message =
        ended_by ? format("%scut short by %s", exercised ? "held, though parts were " : "",
                          rules[ended_by->violation.rule].id)
        : exercised && cut
            ? format("held, though the time limit cut %u of its %u parts short", cut, parts)
            : format("%s", exercised || !telling ? "" : telling->reason);
    section_add_result(section, rule, exercised ? VERDICT_PASS : VERDICT_SKIP, NULL, message);
}

void suite_give_verdicts(struct suite *suite) {
    merge_findings(suite);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        add_results(suite, rule);
}
