/* Turns what the jobs of a suite met into the results of its checks. */
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "cli/suite.h"

static int in_report_order(const void *first, const void *second) {
    const struct finding *a = *(struct finding *const *)first,
                         *b = *(struct finding *const *)second;
    if (a->breach.rule != b->breach.rule)
        return (int)a->breach.rule - (int)b->breach.rule;
    if (rules[a->breach.rule].traits & ANY_FUNCTION || a->breach.kind == b->breach.kind) {
        int by_name = strcmp(a->breach.function, b->breach.function);
        return by_name ? by_name : (int)a->trace.count - (int)b->trace.count;
    }
    return (int)a->breach.kind - (int)b->breach.kind;
}

/* Triage can show two findings to be one, and then the jobs all point to the first. */
static void merge_findings(struct suite *suite) {
    struct section *section = suite->section;
    if (section->finding_count)
        qsort(section->findings, section->finding_count, sizeof(struct finding *), in_report_order);
    for (struct job *job = suite->jobs; job < suite->jobs + suite->job_count; job++) {
        for (size_t i = 0; i < job->met_count; i++)
            job->met[i] = section_find(section, job->met[i]);
        job->fatal = job->fatal ? section_find(section, job->fatal) : NULL;
    }
    size_t total = section->finding_count;
    section->finding_count = 0;
    for (size_t i = 0; i < total; i++)
        if (!section_find(section, section->findings[i]))
            section->findings[section->finding_count++] = section->findings[i];
}

/* A finding is reported under its own rule if that rule's check met the like of it, or if it let
 * the worker go on. Otherwise it fails the checks that it ended. */
static bool belongs_to_its_rule(const struct suite *suite, const struct finding *finding) {
    for (const struct job *job = suite->jobs; job < suite->jobs + suite->job_count; job++)
        for (size_t i = 0; i < job->met_count && job->check->rule == finding->breach.rule; i++)
            if (job->met[i]->breach.rule == finding->breach.rule)
                return true;
    return !finding->breach.fatal;
}

static bool is_reported_under(const struct suite *suite, const struct finding *finding,
                              enum rule_id rule) {
    if (belongs_to_its_rule(suite, finding))
        return finding->breach.rule == rule;
    for (const struct job *job = suite->jobs; job < suite->jobs + suite->job_count; job++)
        if (job->check->rule == rule && job->fatal == finding)
            return true;
    return false;
}

static void add_results(const struct suite *suite, enum rule_id rule) {
    struct section *section = suite->section;
    size_t before = section->result_count;
    for (size_t i = 0; i < section->finding_count; i++)
        if (is_reported_under(suite, section->findings[i], rule))
            section_add_result(section, rule, section->findings[i]->verdict, section->findings[i],
                               NULL);
    const char *reason = NULL;
    const struct finding *cut_by = NULL;
    bool planned = false, exercised = false;
    for (const struct job *job = suite->jobs; job < suite->jobs + suite->job_count; job++)
        if (job->check->rule == rule) {
            planned = true;
            exercised |= job->exercised;
            cut_by = cut_by ? cut_by : job->fatal;
            reason = !reason && job->reason && *job->reason ? job->reason : reason;
        }
    section->exercised[rule] =
        planned ? exercised || section->result_count > before : !suite->options->only;
    if (!planned || section->result_count > before)
        return;
    AUTO_FREE char *cut =
        cut_by ? format("%scut short by %s", exercised ? "held, though parts were " : "",
                        rules[cut_by->breach.rule].id)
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
