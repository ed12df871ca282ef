/* What every kind of run adds to its section, beside its findings. */
#include "command/finding/policy.h"
#include "command/triage/causes.h"
#include "core/base/util.h"

static bool could_fail(const struct policy *policy, const struct target *target,
                       enum rule_id rule) {
    return target->subject.contract.weights[rule] == WEIGHT_FAIL && is_asked_for(policy, rule);
}

static void note_undecided(const struct policy *policy, struct section *section,
                           const struct run *run, const char *where) {
    struct target *target = section->target;
    bool was_growing =
        run->evidence->is_growing && !run_fatal_finding(run) &&
        (could_fail(policy, target, RULE_REUSE) || could_fail(policy, target, RULE_THREAD_REUSE));
    bool ran_out_of_time =
        was_growing && run->ending == ENDED_STOPPED && !interrupted && !target->has_enough_findings;
    FOR_ITEMS (finding, run->findings, run->finding_count)
        ran_out_of_time |= finding->violation.leak.is_undecided &&
                           could_fail(policy, target, finding->violation.rule);
    if (ran_out_of_time && !target->needs_no_overtime) {
        section_add_undecided(section,
                              "in %s, memory use was still growing when time ran out, which "
                              "may be a leak or a quarantine; raise --part-time",
                              where);
        target->needs_no_overtime = true;
    }
    if (run->ending == ENDED_OVER_MEMORY && (was_growing || run->fills_memory))
        section_add_undecided(section,
                              "in %s, %s when the worker outgrew its memory; raise --memory", where,
                              was_growing ? "memory use was still growing"
                                          : "a small request was filling a large mapping");
    if (run->ending == ENDED_UNSCHEDULED) {
        AUTO_FREE char *cause = run_describe(run);
        section_add_undecided(section,
                              "in %s, %s; run it again on a quieter machine, or raise --timeout",
                              where, cause);
    }
}

void note_run(const struct policy *policy, struct section *section, const struct run *run,
              const char *where) {
    has_work_to_save = true;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        section->broken_sizes[rule] |= run->evidence->broken_sizes[rule];
    /* The sanitizers' own use of memory and time would be a sign of nothing. */
    if (!run->target->subject.binding.is_second_build)
        note_undecided(policy, section, run, where);
}

void note_exploration(struct section *section, const struct exploration *exploration,
                      const char *where) {
    if (exploration->has_unconfirmed)
        section_add_undecided(section,
                              "in %s, time ran out before a schedule that seemed to fail "
                              "was confirmed; raise --part-time",
                              where);
}

bool run_has_exercised(const struct run *run, enum rule_id rule) {
    bool is_about_any_call = rule == RULE_CRASH || rule == RULE_HANG || rule == RULE_EXIT ||
                             rule == RULE_FLOOD ||
                             (rule == RULE_SANITIZER && run->target->subject.binding.sanitized);
    return is_about_any_call ? run->counts.calls > 0 : run->evidence->exercised[rule];
}

bool part_has_exercised(const struct run *run, enum rule_id check) {
    return run->mailbox->finished &&
           (rules[check].traits & SITUATION ? run->counts.served > 0
                                            : run->evidence->exercised[check]);
}

void note_leak(const struct policy *policy, struct target *target, const struct finding *finding) {
    if (is_leak(finding) && !policy->rewrites_baseline &&
        is_asked_for(policy, finding->violation.rule) && is_new_failure(target, finding))
        target->needs_no_overtime = true;
}

/* What ended the survey is a finding if it never came again, or if all checks together missed it.
 */
static void add_survey_death(struct section *section) {
    struct target *target = section->target;
    struct scope scope = target->known->scope;
    bool is_missed =
        has_all_rules(scope) && is_check(scope) && !interrupted && !target->has_enough_findings;
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        is_missed &= !(*finding)->violation.fatal;
    if (!target->survey_death || (target->survey_death_repeats && !is_missed))
        return;
    target->survey_death->attempts = !target->survey_death_repeats;
    if (target->survey_death->ending != ENDED_HUNG || target->survey_death->is_proven_hang)
        findings_add(&section->findings, target->survey_death);
}

void explain_findings(struct section *section) {
    struct findings all = {0};
    add_survey_death(section);
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        APPEND(all.items, all.count, *finding);
    baseline_add_references(section->target, &all);
    if (section->findings.count)
        find_causes(section->target, &all);
    free(all.items);
}
