#include "command/finding/accounts.h"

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
        ran_out_of_time |= finding->seen.violation.leak.is_undecided &&
                           could_fail(policy, target, rule_of(finding));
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

void note_run(const struct collector *collector, const struct run *run, const char *where) {
    struct section *section = collector->section;
    has_work_to_save = true;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        section->broken_sizes[rule] |= run->evidence->broken_sizes[rule];
    /* A sanitizer build is slow and large by nature, so its running out of time or memory is not
     * reported as undecided. */
    if (!run->target->subject.binding.is_sanitizer_build)
        note_undecided(collector->policy, section, run, where);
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
           (rules[check].traits & ABOUT_CONDITION ? run->counts.served > 0
                                                  : run->evidence->exercised[check]);
}
