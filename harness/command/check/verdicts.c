/* Turns what the jobs of a suite met into the results of its checks. */
#include "command/check/verdicts.h"
#include "core/base/util.h"

/* Triage can show two findings to be one. The jobs must then point to the one that stays. */
static void merge_findings(struct suite *suite) {
    struct findings *findings = &suite->section->findings;
    findings_sort(findings);
    FOR_ITEMS (job, suite->jobs, suite->job_count) {
        FOR_ITEMS (met, job->met, job->met_count)
            *met = findings_find(findings, *met);
        job->fatal = job->fatal ? findings_find(findings, job->fatal) : NULL;
        job->impassable = job->impassable ? findings_find(findings, job->impassable) : NULL;
    }
}

/* What the jobs of one check came to on the plain build. */
struct outcome_of_check {
    unsigned parts, cut;
    /* Some part put the rule to the test; and some such part ran to its end. */
    bool exercised, held;
    const struct job *telling;
    /* Why the first part that was stopped did not finish. */
    const char *gap;
    const struct finding *fatal, *impassable;
};

static struct outcome_of_check outcome_of(const struct suite *suite, enum rule_id rule) {
    struct outcome_of_check outcome = {0};
    FOR_ITEMS (job, suite->jobs, suite->job_count) {
        if (job->check->rule != rule)
            continue;
        outcome.parts++;
        outcome.cut += job->cut_short && !interrupted;
        if (job->in_second_build)
            continue;
        outcome.exercised |= job->exercised;
        outcome.held |= job->exercised && job->is_finished;
        if (!outcome.gap && !job->is_finished)
            outcome.gap = job->gap;
        outcome.fatal = outcome.fatal ? outcome.fatal : job->fatal;
        outcome.impassable = outcome.impassable ? outcome.impassable : job->impassable;
        /* A part that ran has a more telling reason than one that the target ruled out at once, or
         * than one that found nothing to try. */
        if (job->reason && (!outcome.telling || job->ran > outcome.telling->ran ||
                            (job->ran && job->was_idle < outcome.telling->was_idle)))
            outcome.telling = job;
    }
    return outcome;
}

static bool has_met(const struct job *job, const struct finding *finding) {
    FOR_ITEMS (met, job->met, job->met_count)
        if (*met == finding)
            return true;
    return false;
}

static bool needs_condition_of(const struct finding *finding, enum rule_id check) {
    FOR_ITEMS (op, finding->trace.ops, finding->reproduced ? finding->trace.count : 0)
        if (op_forms[op->kind]->fails_check == check)
            return true;
    return false;
}

/* A finding is reported under its own rule if that has a check in this run, or if it ended no check
 * of the plain build. Otherwise it fails the first check that met it, and each that it stopped. A
 * finding that needs a schedule or a condition fails the check that is about that too. */
static bool is_reported_under(const struct suite *suite, const struct finding *finding,
                              enum rule_id rule, bool exercised) {
    const struct job *first = NULL;
    bool has_own_check = false, stopped_it = false;
    FOR_ITEMS (job, suite->jobs, suite->job_count) {
        has_own_check |= job->check->rule == finding->violation.rule;
        if (job->in_second_build || !has_met(job, finding))
            continue;
        if (job->check->rule == rule &&
            (finding->schedule.count || needs_condition_of(finding, rule)))
            return true;
        first = first ? first : job;
        stopped_it |= job->check->rule == rule && (job->impassable == finding || !exercised);
    }
    if (has_own_check || !first || !finding->violation.fatal)
        return finding->violation.rule == rule &&
               (finding->violation.fatal || is_worth_keeping(suite->policy, finding));
    return stopped_it || first->check->rule == rule;
}

static char *message_for(const struct outcome_of_check *outcome) {
    if (!outcome->held && outcome->fatal)
        return format("cut short by %s", rules[outcome->fatal->violation.rule].id);
    if (!outcome->held && outcome->gap)
        return format("%s", outcome->gap);
    if (!outcome->held)
        return format("%s", outcome->telling ? outcome->telling->reason : "");
    if (outcome->impassable)
        return format("held, though parts were cut short by %s",
                      rules[outcome->impassable->violation.rule].id);
    if (outcome->cut)
        return format("held, though the time limit cut %u of its %u parts short", outcome->cut,
                      outcome->parts);
    return outcome->fatal ? format("held without the calls that break %s",
                                   rules[outcome->fatal->violation.rule].id)
                          : format("%s", "");
}

static char *name_of_part(const struct job *job) {
    const struct check *check = job->check;
    char *name = format("%s", check->name);
    /* A check that is ruled out as a whole has one job, for none of its parts. */
    bool is_a_part = job->ran || job->gap;
    if (is_a_part && check->by_function)
        append(&name, " %s", op_forms[job->part]->keyword);
    else if (is_a_part && !is_power_of_two(check_parts(check)))
        append(&name, " %u", job->part);
    if (job->domain)
        append(&name, " in the domain %s", op_forms[OP_DOMAIN]->words[job->domain]);
    if (job->in_second_build)
        append(&name, " with sanitizers");
    return name;
}

static void add_gap(struct section *section, const struct job *job) {
    enum rule_id rule = job->check->rule;
    const struct finding *fatal = job->is_finished ? NULL : job->impassable;
    AUTO_FREE char *name = name_of_part(job),
                   *fault =
                       fatal ? format("cut short by %s", rules[fatal->violation.rule].id) : NULL;
    bool is_ruled_out = !job->ran && !job->gap;
    if (fault || job->gap)
        section_add_gap(section, rule, name, fault ? fault : job->gap,
                        job->is_finished ? GAP_PASSED_OVER : GAP_STOPPED);
    else if (is_ruled_out || (job->ran && !job->is_finished))
        section_add_gap(section, rule, name, job->reason,
                        is_ruled_out ? GAP_RULED_OUT : GAP_STOPPED);
}

static void add_results(const struct suite *suite, enum rule_id rule) {
    struct section *section = suite->section;
    size_t before = section->result_count;
    struct outcome_of_check outcome = outcome_of(suite, rule);
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        if (is_reported_under(suite, *finding, rule, outcome.exercised))
            section_add_result(section, rule, (*finding)->verdict, *finding, NULL);
    bool has_results = section->result_count > before;
    section->exercised[rule] =
        has_results || (outcome.parts ? outcome.held : suite->exercised[rule]);
    section->parts[rule] = outcome.parts;
    FOR_ITEMS (job, suite->jobs, suite->job_count)
        if (job->check->rule == rule)
            add_gap(section, job);
    section->parts_cut_short[rule] = outcome.cut;
    AUTO_FREE char *cut_parts =
        format("%s (%u of %u parts)", rules[rule].id, outcome.cut, outcome.parts);
    if (outcome.cut)
        section_add_cut(section, cut_parts);
    AUTO_FREE char *message = message_for(&outcome);
    if (outcome.parts && !has_results)
        section_add_result(section, rule, outcome.held ? VERDICT_PASS : VERDICT_SKIP, NULL,
                           message);
}

/* A finding of a rule that was not asked for was kept in case it needed a check's condition. */
static void drop_unreported(const struct suite *suite) {
    struct section *section = suite->section;
    size_t kept = 0;
    FOR_ITEMS (finding, section->findings.items, section->findings.count) {
        bool stays = is_worth_keeping(suite->policy, *finding);
        FOR_ITEMS (result, section->results, section->result_count)
            stays |= result->finding == *finding;
        if (stays)
            section->findings.items[kept++] = *finding;
    }
    section->findings.count = kept;
}

void suite_give_verdicts(struct suite *suite) {
    merge_findings(suite);
    explain_findings(suite->section);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        add_results(suite, rule);
    drop_unreported(suite);
}
