#include "command/baseline/known.h"

#include <strings.h>

#include "command/baseline/symptoms.h"
#include "command/races/explore.h"
#include "command/triage/locate.h"
#include "core/base/util.h"
#include "core/protocol/demand.h"

bool lists_function(const struct wrong_result *result, const char *function) {
    AUTO_FREE char *list = format(",%s,", result->functions),
                   *word = percent_encoded(function, RESERVED_IN_ENTRY),
                   *item = format(",%s,", word);
    return strcmp(result->functions, "*") == 0 || strcasestr(list, item);
}

/* A block that is larger than its memory overwrites its neighbours when it is filled. So a
 * baseline that lists such damage also covers the oversized block. */
static bool names_rule(enum rule_id listed, const struct finding *finding) {
    bool is_unusable = is_oversized(finding) ||
                       (finding->seen.while_touching && finding->seen.ending == ENDED_BY_SANITIZER);
    return listed == rule_of(finding) ||
           (is_unusable && (listed == RULE_SANITIZER || rules[listed].traits & FAMILY_DAMAGE));
}

/* The statement that measures leaks stands for all the functions that leak. */
static bool names_function(const struct wrong_result *result, const struct finding *finding) {
    return lists_function(result, finding->seen.violation.function) ||
           (is_leak(finding) &&
            lists_function(result, op_forms[finding->seen.violation.kind]->keyword));
}

static bool title_covers(const struct wrong_result *title, const struct finding *finding) {
    return (names_rule(title->rule, finding) && names_function(title, finding)) ||
           (title->rule == finding->diagnosis.plainer.rule &&
            lists_function(title, finding->diagnosis.plainer.function));
}

/* One mistake, such as a rounding that wraps, tends to break several rules of a family. */
static bool are_related(enum rule_id rule, enum rule_id other) {
    return rule == other || rules[rule].traits & rules[other].traits & FAMILIES & ~FAMILY_DAMAGE;
}

static bool result_covers(const struct known_defect *known, const struct wrong_result *result,
                          const struct finding *finding) {
    const struct violation *violation = &finding->seen.violation;
    if (is_race(finding) || violation->has_new_size)
        return false;
    /* A size that wraps may give a short block at one time, and a crash at another. */
    if (died_in_call(finding) || violation->rule == RULE_SANITIZER)
        return !known->lists_all && rules[result->rule].traits & FAMILY_WRAP &&
               title_covers(result, finding);
    if (title_covers(result, finding))
        return true;
    /* Which call notices damage is a matter of chance. */
    if (violation->fatal && rules[violation->rule].traits & FAMILY_DAMAGE)
        return result->rule == violation->rule;
    return !known->lists_all && are_related(result->rule, violation->rule) &&
           (names_function(result, finding) || !op_allocates(violation->kind) ||
            finding->diagnosis.fails_as_listed) &&
           violation->kind != OP_PROBE;
}

/* A fingerprint is of source text, or of instructions if it starts with an x. */
static bool are_comparable(const char *fingerprint, const char *other) {
    return *fingerprint && *other && ((*fingerprint | ' ') == 'x') == ((*other | ' ') == 'x');
}

/* Compares a finding with the stored function and fingerprint of a symptom. This is for one that
 * has no calls, or whose calls no longer fail. In the latter case the defect may have been
 * fixed, so only the very same code counts as a match. */
static bool is_described_by(const struct symptom *symptom, const struct target *target,
                            const struct finding *finding, const struct frame *place) {
    AUTO_FREE char *function = function_word(place);
    if (*function && *symptom->function && strcasecmp(function, symptom->function) != 0)
        return false;
    AUTO_FREE char *fingerprint = fingerprint_of(target, finding, place);
    if (are_comparable(fingerprint, symptom->fingerprint))
        return strcasecmp(fingerprint, symptom->fingerprint) == 0;
    return !symptom->calls && ((*function && *symptom->function) || is_race(finding));
}

static bool symptom_covers(const struct known_defect *known, const struct symptom *symptom,
                           const struct target *target, const struct finding *finding) {
    const char *kind = symptom_kind(finding);
    const struct frame *places[MOST_PLACES];
    size_t count = places_of(target, finding, places);
    /* Damage whose store could not be found has no place to compare, so any listed store may be
     * the one. */
    if (!kind)
        return finding->seen.violation.damage.seed && !finding->diagnosis.has_no_store &&
               strcasecmp(symptom->kind, "store") == 0;
    if (!are_kinds_alike(kind, symptom->kind))
        return false;
    /* A lock that is not released across a fork stops the child in whichever call takes it. */
    if (finding->diagnosis.stack.lock && rule_of(finding) == RULE_FORK && !known->lists_all)
        return known->entry->title.rule == RULE_FORK;
    bool is_nameless = !*symptom->function && !*symptom->fingerprint;
    if (!count || (is_nameless && !symptom->calls))
        return is_race(finding) || (is_nameless && title_covers(&known->entry->title, finding));
    /* Its calls have shown where the defect is in this build, which is surer than any words. */
    if (known->is_shown[symptom - known->entry->symptoms])
        return false;
    FOR_ITEMS (place, places, count)
        if (is_described_by(symptom, target, finding, *place))
            return true;
    return false;
}

static bool is_at_a_reference(const struct known_defect *known, const struct finding *finding) {
    FOR_ITEMS (reference, known->references.items, known->references.count)
        if (has_own_place(finding) && !is_race(finding) &&
            same_place(&finding->diagnosis.stack, &(*reference)->diagnosis.stack))
            return true;
    return false;
}

bool entry_covers(const struct known_defect *known, const struct target *target,
                  const struct finding *finding) {
    const struct entry *entry = known->entry;
    if (entry->is_bare)
        return title_covers(&entry->title, finding);
    FOR_ITEMS (result, entry->results, entry->result_count)
        if (result_covers(known, result, finding))
            return true;
    FOR_ITEMS (symptom, entry->symptoms, entry->symptom_count)
        if (symptom->kind && symptom_covers(known, symptom, target, finding))
            return true;
    return is_at_a_reference(known, finding);
}

bool baseline_covers(const struct target *target, const struct finding *finding) {
    FOR_ITEMS (known, target->known->items, target->known->count)
        if (entry_covers(known, target, finding))
            return true;
    return false;
}

bool baseline_surely_covers(const struct target *target, const struct finding *finding) {
    bool is_plain_result = !symptom_kind(finding) && !finding->seen.violation.damage.seed;
    FOR_ITEMS (known, target->known->items, target->known->count)
        if (is_at_a_reference(known, finding) ||
            (is_plain_result && entry_covers(known, target, finding)))
            return true;
    return false;
}

/* Whether its trace breaks a listed rule when another function makes the call at fault. */
static bool fails_with(struct target *build, const struct finding *finding, enum op_kind kind,
                       enum rule_id listed) {
    struct trace changed = trace_copy(finding->seen.trace.ops, finding->seen.trace.count);
    struct op *op = &changed.ops[finding->seen.violation.position];
    struct demand demand;
    work_out_demand(&demand, op, false, &build->subject.binding, 0);
    *op = op_request(kind, op->to, demand.size, MAX(demand.alignment, sizeof(void *)));
    struct run_spec spec = {build, &changed, .request.replay.shortens_leak_search = true,
                            .limits.deadline = latest_end(build)};
    bool fails = false;
    if (trace_repair(&changed)) {
        struct run *run = run_worker(&spec);
        FOR_ITEMS (other, run->findings, run->finding_count)
            fails |= other->seen.violation.kind == kind && are_related(rule_of(other), listed);
        run_free(run);
    }
    trace_free(&changed);
    return fails;
}

static bool fails_as(struct target *build, const struct finding *finding,
                     const struct wrong_result *result) {
    FOR_CALLS (kind, &build->subject.survey.functions) {
        char name[SYMBOL_SIZE];
        binding_call_name(&build->subject.binding, kind, name);
        if (op_allocates(kind) && lists_function(result, name) &&
            fails_with(build, finding, kind, result->rule))
            return true;
    }
    return false;
}

void baseline_examine(struct target *target, struct finding *finding) {
    const struct op *culprit = finding_culprit(finding);
    if (target->known->count)
        find_racing_code(target, finding);
    if (!culprit || !op_allocates(culprit->kind) || symptom_kind(finding))
        return;
    FOR_ITEMS (known, target->known->items, target->known->count)
        FOR_ITEMS (result, known->entry->results, known->entry->result_count)
            if (!known->lists_all && !known->entry->is_bare && !baseline_covers(target, finding) &&
                are_related(result->rule, rule_of(finding)))
                finding->diagnosis.fails_as_listed =
                    fails_as(build_of(target, finding), finding, result);
}
