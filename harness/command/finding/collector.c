#include "command/finding/collector.h"

#include "command/finding/stack_text.h"
#include "command/triage/causes.h"
#include "command/triage/locate.h"
#include "command/triage/suspects.h"
#include "command/triage/triage.h"
#include "core/base/util.h"

bool is_worth_keeping(const struct policy *policy, const struct finding *finding) {
    /* The plain build has given the notes, with no sanitizer to distort them. */
    if (is_of_sanitizer_build(finding) && finding->verdict != VERDICT_FAIL)
        return false;
    return finding->seen.violation.fatal || rule_of(finding) == RULE_SANITIZER ||
           finding->seen.schedule.count || is_asked_for(policy, rule_of(finding));
}

bool is_new_failure(const struct target *target, const struct finding *finding) {
    return finding->verdict == VERDICT_FAIL && !baseline_covers(target, finding);
}

unsigned locate_sighting(const struct run *run, struct finding *finding) {
    /* Replays of a longer run would take seconds, so its finding is located once it has been
     * shrunk. */
    enum { MOST_CALLS = 1000000 };
    if (!needs_locating(finding) || finding->seen.is_raced || run->counts.calls > MOST_CALLS)
        return 0;
    run_attach_trace(run, finding);
    return locate(run->target, finding, &finding->seen.trace, STEPS_AT_FIRST_SIGHT);
}

void collector_triage(const struct collector *collector, struct finding *finding, double seconds) {
    struct target *target = collector->section->target;
    bool is_due = finding->verdict == VERDICT_FAIL ? !baseline_surely_covers(target, finding)
                                                   : needs_second_look(finding);
    if (!is_due || interrupted)
        return;
    triage(target, finding, seconds, replay_in_worker);
    baseline_examine(target, finding);
}

static bool is_better(const struct finding *finding, const struct finding *kept) {
    if (kept->diagnosis.attempts)
        return finding->diagnosis.attempts &&
               (!kept->diagnosis.reproduced ||
                (finding->seen.schedule.count && kept->seen.is_raced));
    if (has_own_place(finding) != has_own_place(kept))
        return has_own_place(finding);
    return finding->seen.merit > kept->seen.merit;
}

struct finding *collector_keep(struct collector *collector, const struct run *run,
                               struct finding *finding) {
    struct findings *findings = &collector->section->findings;
    struct finding *kept = findings_find(findings, finding);
    if (kept) {
        kept->seen.is_proven_hang = finding->seen.is_proven_hang |= kept->seen.is_proven_hang;
        finding->is_counted = kept->is_counted;
        if (!is_better(finding, kept))
            return kept;
    }
    run_attach_trace(run, finding);
    if (!kept)
        return findings_add(findings, finding);
    finding_take(kept, finding);
    return kept;
}

/* One defect often breaks its rule in every function. Grouping comes later, so this goes by the
 * rule and the place. */
static void announce(const struct collector *collector, const struct finding *kept) {
    const struct section *section = collector->section;
    FOR_ITEMS (other, section->findings.items, section->findings.count)
        if (*other != kept && (*other)->is_counted && rule_of(*other) == rule_of(kept) &&
            is_new_failure(section->target, *other) && !lie_apart(*other, kept))
            return;
    const struct frame *place = place_of(&kept->diagnosis.stack);
    AUTO_FREE char *where = place ? frame_brief(place) : NULL,
                   *when =
                       kept->seen.seconds > 0 ? format(" after %.1f s", kept->seen.seconds) : NULL;
    warn("found %s in %s%s%s%s", rules[rule_of(kept)].id, kept->seen.violation.function, when ?: "",
         where ? ", at " : "", where ?: "");
}

void collector_count(struct collector *collector, struct finding *kept) {
    const struct policy *policy = collector->policy;
    const struct findings *findings = &collector->section->findings;
    struct target *target = collector->section->target;
    bool is_new =
        !kept->is_counted && is_worth_keeping(policy, kept) && is_new_failure(target, kept);
    kept->is_counted = true;
    /* This leak has settled the exit status, so no further search for one needs to take overtime.
     */
    if (is_new && is_leak(kept) && !policy->rewrites_baseline && policy->fail_on < SEVERITY_HIGH &&
        is_asked_for(policy, rule_of(kept)))
        target->needs_no_overtime = true;
    FOR_ITEMS (other, findings->items, findings->count)
        if (is_new && *other != kept &&
            same_place(&(*other)->diagnosis.stack, &kept->diagnosis.stack))
            is_new = !is_new_failure(target, *other);
    if (is_new)
        announce(collector, kept);
    collector->new_failures +=
        is_new && severity_of(&target->subject.survey, kept) >= policy->fail_on;
    target->has_enough_findings =
        policy->max_findings && collector->new_failures >= policy->max_findings;
}

/* A fault that ends the survey is left to the checks, which give it a proper trace. It is reported
 * from here only if it never came again, or if all checks together missed it.
 */
static void add_survey_death(struct section *section) {
    struct target *target = section->target;
    struct scope scope = target->known->scope;
    bool is_missed =
        has_all_rules(scope) && is_check(scope) && !interrupted && !target->has_enough_findings;
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        is_missed &= !(*finding)->seen.violation.fatal;
    if (!target->survey_death || (target->survey_death_repeats && !is_missed))
        return;
    target->survey_death->diagnosis.attempts = !target->survey_death_repeats;
    if (target->survey_death->seen.ending != ENDED_HUNG ||
        target->survey_death->seen.is_proven_hang)
        findings_add(&section->findings, target->survey_death);
}

void collector_finish(struct collector *collector) {
    struct section *section = collector->section;
    struct findings all = {0};
    add_survey_death(section);
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        APPEND(all.items, all.count, *finding);
    baseline_add_references(section->target, &all);
    if (section->findings.count)
        find_causes(section->target, &all, replay_in_worker);
    free(all.items);
    find_suspects(section->target, &section->findings, replay_in_worker);
}
