#include "command/check/verdicts.h"
#include "core/base/util.h"

void merge_findings(struct suite *suite) {
    struct findings *findings = &suite->collector.section->findings;
    findings_sort(findings);
    FOR_ITEMS (part, suite->parts, suite->part_count) {
        FOR_ITEMS (met, part->met, part->met_count)
            *met = findings_find(findings, *met);
        part->fatal = part->fatal ? findings_find(findings, part->fatal) : NULL;
        part->impassable = part->impassable ? findings_find(findings, part->impassable) : NULL;
    }
}

/* What the parts of one check came to on the plain build. */
struct outcome_of_check {
    unsigned parts, cut;
    /* Some part put the rule to the test; and some such part ran to its end. */
    bool exercised, held;
    const struct part *telling;
    /* Why the first part that was stopped did not finish. */
    const char *gap;
    const struct finding *fatal, *impassable;
};

static struct outcome_of_check outcome_of(const struct suite *suite, enum rule_id rule) {
    struct outcome_of_check outcome = {0};
    FOR_ITEMS (part, suite->parts, suite->part_count) {
        if (part->check->rule != rule)
            continue;
        outcome.parts++;
        outcome.cut += part->cut_short && !interrupted;
        if (part->in_sanitizer_build)
            continue;
        outcome.exercised |= part->exercised;
        outcome.held |= part->exercised && part->is_finished;
        if (!outcome.gap && !part->is_finished)
            outcome.gap = part->gap;
        outcome.fatal = outcome.fatal ? outcome.fatal : part->fatal;
        outcome.impassable = outcome.impassable ? outcome.impassable : part->impassable;
        /* Of the reasons for a skip, the most telling is shown. That is one from a part that ran
         * and was hindered, and not one from a part that was ruled out or had nothing to try. */
        if (part->reason && (!outcome.telling || part->ran > outcome.telling->ran ||
                             (part->ran && part->was_idle < outcome.telling->was_idle)))
            outcome.telling = part;
    }
    return outcome;
}

static bool has_met(const struct part *part, const struct finding *finding) {
    FOR_ITEMS (met, part->met, part->met_count)
        if (*met == finding)
            return true;
    return false;
}

static bool needs_condition_of(const struct finding *finding, enum rule_id check) {
    /* A trace that has not been shrunk may hold conditions that it does not need. */
    if (!finding->diagnosis.reproduced)
        return false;
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        if (op_forms[op->kind]->fails_check == check)
            return true;
    return false;
}

/* A finding is reported under its own rule if that has a check in this run, or if it ended no check
 * of the plain build. Otherwise it fails the first check that met it, and each that it stopped. A
 * finding that needs a schedule or a condition fails the check that is about that too. */
static bool is_reported_under(const struct suite *suite, const struct finding *finding,
                              enum rule_id rule, bool exercised) {
    const struct part *first = NULL;
    bool has_own_check = false, stopped_it = false;
    FOR_ITEMS (part, suite->parts, suite->part_count) {
        has_own_check |= part->check->rule == rule_of(finding);
        if (part->in_sanitizer_build || !has_met(part, finding))
            continue;
        if (part->check->rule == rule &&
            (finding->seen.schedule.count || needs_condition_of(finding, rule)))
            return true;
        first = first ? first : part;
        stopped_it |= part->check->rule == rule && (part->impassable == finding || !exercised);
    }
    if (has_own_check || !first || !finding->seen.violation.fatal)
        return rule_of(finding) == rule && (finding->seen.violation.fatal ||
                                            is_worth_keeping(suite->collector.policy, finding));
    return stopped_it || first->check->rule == rule;
}

static char *message_for(const struct outcome_of_check *outcome) {
    if (!outcome->held && outcome->fatal)
        return format("cut short by %s", rules[rule_of(outcome->fatal)].id);
    if (!outcome->held && outcome->gap)
        return format("%s", outcome->gap);
    if (!outcome->held)
        return format("%s", outcome->telling ? outcome->telling->reason : "");
    if (outcome->impassable)
        return format("held, though parts were cut short by %s",
                      rules[rule_of(outcome->impassable)].id);
    if (outcome->cut)
        return format("held, though the time limit cut %u of its %u parts short", outcome->cut,
                      outcome->parts);
    return outcome->fatal
               ? format("held without the calls that break %s", rules[rule_of(outcome->fatal)].id)
               : format("%s", "");
}

static char *name_of_part(const struct part *part) {
    const struct check *check = part->check;
    char *name = format("%s", check->name);
    /* A check that cannot run at all gets one placeholder in the plan, which holds the reason.
     * It is not counted as a part. */
    bool is_a_part = part->ran || part->gap;
    if (is_a_part && is_by_call(check))
        append(&name, " %s", op_forms[part->number]->keyword);
    else if (is_a_part && !is_power_of_two(check_parts(check)))
        append(&name, " %u", part->number);
    if (part->family)
        append(&name, " in the family of %s", op_forms[alias_in(part->family, OP_MALLOC)]->keyword);
    if (part->in_sanitizer_build)
        append(&name, " with sanitizers");
    return name;
}

static void add_gap(struct section *section, const struct part *part) {
    enum rule_id rule = part->check->rule;
    const struct finding *fatal = part->is_finished ? NULL : part->impassable;
    AUTO_FREE char *name = name_of_part(part),
                   *fault = fatal ? format("cut short by %s", rules[rule_of(fatal)].id) : NULL;
    bool is_ruled_out = !part->ran && !part->gap;
    if (fault || part->gap)
        section_add_gap(section, rule, name, fault ? fault : part->gap,
                        part->is_finished ? GAP_PASSED_OVER : GAP_STOPPED);
    else if (is_ruled_out || (part->ran && !part->is_finished))
        section_add_gap(section, rule, name, part->reason,
                        is_ruled_out ? GAP_RULED_OUT : GAP_STOPPED);
}

static void add_results(const struct suite *suite, enum rule_id rule) {
    struct section *section = suite->collector.section;
    size_t before = section->result_count;
    struct outcome_of_check outcome = outcome_of(suite, rule);
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        if (is_reported_under(suite, *finding, rule, outcome.exercised))
            section_add_result(section, rule, (*finding)->verdict, *finding, NULL);
    bool has_results = section->result_count > before;
    section->exercised[rule] =
        has_results || (outcome.parts ? outcome.held : suite->exercised[rule]);
    section->parts[rule] = outcome.parts;
    FOR_ITEMS (part, suite->parts, suite->part_count)
        if (part->check->rule == rule)
            add_gap(section, part);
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

/* Drops the findings of rules that --only left out. They were kept until now because triage
 * might have blamed them on a condition that was asked for. */
static void drop_unreported(const struct suite *suite) {
    struct section *section = suite->collector.section;
    size_t kept = 0;
    FOR_ITEMS (finding, section->findings.items, section->findings.count) {
        bool stays = is_worth_keeping(suite->collector.policy, *finding);
        FOR_ITEMS (result, section->results, section->result_count)
            stays |= result->finding == *finding;
        if (stays)
            section->findings.items[kept++] = *finding;
    }
    section->findings.count = kept;
}

void give_verdicts(struct suite *suite) {
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        add_results(suite, rule);
    drop_unreported(suite);
}
