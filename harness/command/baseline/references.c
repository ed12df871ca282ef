/* Replays the calls of each entry, to see what its defect looks like in this build. */
#include <strings.h>

#include "command/baseline/known.h"
#include "command/baseline/symptoms.h"
#include "command/process/run.h"
#include "command/triage/locate.h"
#include "core/base/util.h"

/* Whether a replay failed where the entry says. A new fault may strike earlier on the same
 * calls, and must not pass as the old one. If the stored line is still in the source, the
 * failure has to be there; if the line has been edited, it may be anywhere in the function. */
static bool is_at_old_place(const struct target *target, const struct symptom *symptom,
                            const struct finding *seen) {
    const struct frame *place = place_of(&seen->diagnosis.stack);
    AUTO_FREE char *function = function_word(place), *own = fingerprint_of(target, seen, place);
    if (*function && *symptom->function && strcasecmp(function, symptom->function) != 0)
        return false;
    return !*own || !*symptom->fingerprint || strcasecmp(own, symptom->fingerprint) == 0 ||
           !source_has(target, place, symptom->fingerprint);
}

static bool shows(const struct target *target, const struct entry *entry,
                  const struct symptom *symptom, const struct finding *seen) {
    const char *kind = symptom_kind(seen);
    if (symptom->kind)
        return kind && are_kinds_alike(kind, symptom->kind) &&
               is_at_old_place(target, symptom, seen);
    FOR_ITEMS (result, entry->results, entry->result_count)
        if (result->rule == rule_of(seen) && !died_in_call(seen))
            return true;
    return false;
}

/* Returns whether the calls ran to their end with none left out. */
static bool replay_symptom(struct target *build, struct known_defect *known,
                           const struct symptom *symptom) {
    struct trace calls = {0};
    AUTO_FREE char *problem = symptom_trace(symptom, build->subject.binding.size_max, &calls);
    const char *kind = symptom->kind ?: "";
    struct run_spec spec = {build, &calls,
                            .request.replay = {.shortens_leak_search = true,
                                               .catches_any_exit = !strcasecmp(kind, "exit")},
                            .limits = {strcasecmp(kind, "hang") ? 0 : short_timeout(build),
                                       .deadline = latest_end(build)}};
    struct run *run = problem ? NULL : run_worker(&spec);
    trace_free(&calls);
    if (!run)
        return false;
    bool is_through = run->mailbox->finished && !run->counts.skipped;
    FOR_ITEMS (seen, run->findings, run->finding_count) {
        run_attach_trace(run, seen);
        locate(build, seen, &seen->seen.trace, ALL_STEPS);
        if (seen->verdict != VERDICT_FAIL || !shows(build, known->entry, symptom, seen))
            continue;
        seen->diagnosis.reproduced = seen->diagnosis.attempts = 1;
        findings_add(&known->references, seen);
        known->is_shown[symptom - known->entry->symptoms] = true;
    }
    run_free(run);
    return is_through;
}

static void find_references(struct target *target, struct known_defect *known) {
    const struct entry *entry = known->entry;
    known->is_shown = zeroed(entry->symptom_count, sizeof *known->is_shown);
    known->calls_pass = entry->symptom_count;
    FOR_ITEMS (symptom, entry->symptoms, entry->symptom_count) {
        bool can_show = !symptom->kind || strcasecmp(symptom->kind, "sanitizer") != 0 ||
                        strictest_build(target)->subject.binding.sanitized;
        bool is_through = symptom->calls && replay_symptom(target, known, symptom);
        if (symptom->calls && target->sanitizer_build)
            is_through &= replay_symptom(target->sanitizer_build, known, symptom);
        known->calls_pass &= is_through && can_show && !known->references.count;
    }
}

/* Widens a set of sizes by a power of two on each side, since another seed may meet the same
 * defect at a slightly different size. */
static uint64_t with_margin(uint64_t sizes) {
    return sizes | sizes << 1 | sizes << 2 | sizes >> 1 | sizes >> 2;
}

/* Has workers report a wrong result anew at sizes that are far from all that the baseline accepts.
 */
static void set_new_sizes(struct target *target) {
    uint64_t accepted[RULE_COUNT] = {0};
    FOR_ITEMS (known, target->known->items, target->known->count) {
        uint64_t sizes = known->lists_all ? known->entry->sizes : 0;
        FOR_ITEMS (result, known->entry->results, known->entry->result_count)
            accepted[result->rule] |= sizes ? with_margin(sizes) : UINT64_MAX;
    }
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        target->subject.contract.new_sizes[rule] =
            strictest_build(target)->subject.contract.new_sizes[rule] =
                accepted[rule] ? ~accepted[rule] : 0;
}

void baseline_bind(const struct baseline *baseline, struct target *target, struct scope scope) {
    struct known_defects *defects = target->known = zeroed(1, sizeof *defects);
    defects->scope = scope;
    FOR_ITEMS (entry, baseline->entries, baseline->count) {
        if (!entry_is_for(entry, target))
            continue;
        struct known_defect known = {entry, .lists_all = has_seen_scope(entry, target, scope)};
        find_references(target, &known);
        APPEND(defects->items, defects->count, known);
    }
    exit_if_interrupted();
    set_new_sizes(target);
}

void baseline_add_references(const struct target *target, struct findings *findings) {
    FOR_ITEMS (known, target->known->items, target->known->count)
        FOR_ITEMS (reference, known->references.items, known->references.count)
            APPEND(findings->items, findings->count, *reference);
}
