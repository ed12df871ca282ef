/* Applies a baseline to a finished section: marks the failures that it accepts, and the entries
 * that are stale. */
#include "command/baseline/known.h"
#include "command/baseline/symptoms.h"
#include "command/finding/groups.h"
#include "core/base/util.h"
#include "core/protocol/check.h"

static bool is_failure(const struct finding *finding) {
    return finding->verdict <= VERDICT_KNOWN;
}

static bool is_covered_by_fields(const struct target *target, const struct finding *finding) {
    FOR_ITEMS (known, target->known->items, target->known->count)
        if (!known->entry->is_bare && entry_covers(known, target, finding))
            return true;
    return false;
}

/* An entry with no fields matches by rule and function alone. It does not count as matching a
 * defect that a fuller entry describes, so that it can go stale. */
static bool counts_for(const struct known_defect *known, const struct target *target,
                       const struct finding *finding) {
    return is_failure(finding) && entry_covers(known, target, finding) &&
           !(known->entry->is_bare && is_covered_by_fields(target, finding));
}

static unsigned count_defects(const struct known_defect *known, const struct section *section) {
    const struct findings *findings = &section->findings;
    bool *is_counted = zeroed(findings->count, sizeof *is_counted);
    unsigned defects = 0;
    FOR_ITEMS (finding, findings->items, findings->count)
        if (counts_for(known, section->target, *finding) &&
            !is_counted[(*finding)->diagnosis.group]) {
            is_counted[(*finding)->diagnosis.group] = true;
            defects++;
        }
    free(is_counted);
    return defects;
}

static bool follows_from_any(const struct finding *finding, const struct findings *causes,
                             enum verdict verdict) {
    FOR_ITEMS (cause, causes->items, causes->count)
        if ((*cause)->verdict == verdict && findings_follow_from(finding, *cause))
            return true;
    return false;
}

/* Accepts the failures that follow from an accepted one. A damaged heap fails at new places in
 * every run, and one line is reached through many functions, so no baseline could list them all. */
static void accept_effects(struct section *section) {
    struct findings replayed = {0};
    baseline_add_references(section->target, &replayed);
    for (bool has_grown = true; has_grown;) {
        has_grown = false;
        FOR_ITEMS (finding, section->findings.items, section->findings.count)
            if ((*finding)->verdict == VERDICT_FAIL && !(*finding)->seen.violation.has_new_size &&
                (follows_from_any(*finding, &replayed, VERDICT_FAIL) ||
                 follows_from_any(*finding, &section->findings, VERDICT_KNOWN))) {
                (*finding)->verdict = VERDICT_KNOWN;
                has_grown = true;
            }
    }
    free(replayed.items);
}

/* With RULE_NONE: whether every check did. */
static bool ran_in_full(const struct section *section, enum rule_id check) {
    FOR_ITEMS (gap, section->gaps, section->gap_count)
        if (gap->kind == GAP_STOPPED && (!check || gap->check == check))
            return false;
    return !section->is_interrupted && !section->undecided_count &&
           (!check || (section->parts[check] && section->exercised[check]));
}

static bool has_any_function(const struct target *target, const struct wrong_result *result) {
    char name[SYMBOL_SIZE];
    for (enum op_kind kind = 0; kind < OP_KINDS; kind++) {
        binding_call_name(&target->subject.binding, kind, name);
        if ((kind >= CALL_KINDS || target_has(&target->subject, kind)) &&
            lists_function(result, name))
            return true;
    }
    return false;
}

/* Whether the checks that break this rule, if any can, have all run. */
static bool was_checked(const struct section *section, enum rule_id rule) {
    if (rule == RULE_PARALLEL || rule == RULE_THREAD_REUSE)
        return ran_in_full(section, rule) && ran_in_full(section, RULE_SCHEDULE);
    if (check_named(rule, NULL))
        return ran_in_full(section, rule);
    return section->exercised[rule] && has_all_rules(section->target->known->scope) &&
           ran_in_full(section, RULE_NONE);
}

/* For an entry that covers nothing: whether this run would have met its defect. */
static bool could_have_found(const struct known_defect *known, const struct section *section) {
    const struct entry *entry = known->entry;
    const struct target *target = section->target;
    struct scope scope = target->known->scope;
    enum rule_id rule = entry->title.rule;
    if (!is_check(scope) || known->references.count)
        return false;
    if (entry->is_bare)
        return was_checked(section, rule) && has_any_function(target, &entry->title);
    if (!has_same_setup(entry, target) || section->is_interrupted)
        return false;
    bool is_repeated = is_within_scope(entry, target, scope);
    if (known->calls_pass)
        return is_repeated || !scope.left_out[rule];
    return is_repeated && was_checked(section, rule) && ran_in_full(section, RULE_NONE);
}

/* Whether an entry with no fields is too vague for what it matched. A rule and a function
 * describe a wrong result fully, but they do not tell one crash from another. */
static bool needs_fields(const struct known_defect *known, const struct section *section) {
    FOR_ITEMS (finding, section->findings.items, section->findings.count)
        if (counts_for(known, section->target, *finding) && symptom_kind(*finding))
            return true;
    return known->defects > 1;
}

static void advise_on_bare_entry(const struct known_defect *known, const struct section *section) {
    AUTO_FREE char *title = entry_title(known->entry);
    if (known->defects > 1)
        warn("the baseline's entry '%s' covers %u defects of %s, so it accepts none of them. Read "
             "them, then run the same command with --write-baseline in the place of --baseline to "
             "give each an entry of its own",
             title, known->defects, section->target->title);
    else if (needs_fields(known, section))
        warn("the baseline's entry '%s' does not say which defect it is for; --write-baseline adds "
             "that",
             title);
}

void baseline_apply(struct section *section, bool will_rewrite) {
    const struct target *target = section->target;
    findings_group(&section->findings);
    FOR_ITEMS (known, target->known->items, target->known->count) {
        known->defects = count_defects(known, section);
        known->is_stale = !known->defects && could_have_found(known, section);
        if (known->is_stale)
            APPEND(section->stale, section->stale_count, entry_title(known->entry));
        if (known->entry->is_bare && !will_rewrite)
            advise_on_bare_entry(known, section);
    }
    FOR_ITEMS (known, target->known->items, target->known->count) {
        if (known->entry->is_bare && will_rewrite)
            known->is_replaced = needs_fields(known, section);
        if (known->entry->is_bare && (known->defects > 1 || known->is_replaced))
            continue;
        FOR_ITEMS (finding, section->findings.items, section->findings.count)
            if (counts_for(known, target, *finding))
                (*finding)->verdict = VERDICT_KNOWN;
    }
    accept_effects(section);
}
