#include "command/triage/simplify.h"

void take_as_wanted(struct trial *trial, struct finding *seen) {
    trace_free(&seen->seen.trace);
    seen->diagnosis.plainer = trial->wanted.diagnosis.plainer;
    if (!seen->seen.violation.damage.seed || seen->diagnosis.stack.count)
        keep_place_of(trial, seen);
    finding_replace(&trial->wanted, seen);
}

bool simplify(struct trial *trial, enum experiment experiment, const void *argument) {
    struct finding seen = {0};
    bool shows =
        experiment_on(trial, &trial->shrinker.best, experiment, argument, &seen) == STILL_SHOWS;
    if (shows) {
        struct trace *best = &trial->shrinker.best;
        trace_splice(best, 0, best->count, seen.seen.trace.ops, seen.seen.trace.count);
        take_as_wanted(trial, &seen);
    }
    finding_clear(&seen);
    return shows;
}

bool blame_ordinary_call(struct trial *trial) {
    const struct violation before = trial->wanted.seen.violation;
    if (simplify(trial, WITH_ORDINARY_CALL, NULL))
        return before.kind == OP_PROBE || rule_of(&trial->wanted) != before.rule;
    struct finding elsewhere = {0};
    struct plainer_death *plainer = &trial->wanted.diagnosis.plainer;
    if (trial->place.count &&
        experiment_on(trial, &trial->shrinker.best, WITH_ORDINARY_CALL_ANYWHERE, NULL,
                      &elsewhere) == STILL_SHOWS) {
        plainer->rule = rule_of(&elsewhere);
        memcpy(plainer->function, elsewhere.seen.violation.function, SYMBOL_SIZE);
    }
    finding_clear(&elsewhere);
    return false;
}

/* Makes the candidate the best if it fails with no calls but its own. */
static bool shows_as_told(struct trial *trial, struct trace candidate) {
    struct finding seen = {0};
    bool shows = experiment_on(trial, &candidate, ASKING_AS_TOLD, NULL, &seen) == STILL_SHOWS;
    if (shows) {
        trace_splice(&trial->shrinker.best, 0, trial->shrinker.best.count, candidate.ops,
                     candidate.count);
        take_as_wanted(trial, &seen);
    }
    finding_clear(&seen);
    trace_free(&candidate);
    return shows;
}

void write_out_usable_sizes(struct trial *trial) {
    enum { MOST_TRIED_SINGLY = 64 };
    bool is_too_costly = is_leak(&trial->wanted) && !trial->shrinker.is_minimal;
    const struct trace *best = &trial->shrinker.best;
    if (!target_has(&trial->build->subject, OP_USABLE_SIZE) || has_free_threads(trial) ||
        is_too_costly || trial->wanted.seen.violation.kind == OP_PROBE ||
        experiment_on(trial, best, ASKING_AS_TOLD, NULL, NULL) <= STILL_SHOWS)
        return;
    struct trace candidate = {0};
    const struct op *end_of_race = best->ops;
    FOR_ITEMS (op, best->ops, best->count) {
        trace_add(&candidate, *op);
        end_of_race = op_is(op->kind, SCHEDULES) ? op_skip(op) : end_of_race;
        if (op_allocates(op->kind) && may_take(OP_USABLE_SIZE, op->kind) && op_size(op) &&
            op >= end_of_race && !trace_asks_usable_size(best, op))
            trace_add(&candidate, (struct op){OP_USABLE_SIZE, .from = op->to});
    }
    if (!shows_as_told(trial, candidate))
        return;
    for (size_t at = best->count; best->count <= MOST_TRIED_SINGLY && at-- > 0;)
        if (best->ops[at].kind == OP_USABLE_SIZE) {
            candidate = trace_copy(best->ops, best->count);
            trace_splice(&candidate, at, 1, NULL, 0);
            shows_as_told(trial, candidate);
        }
}

bool clear_refused_resize(struct trial *trial) {
    enum { MOST_TRIED = 16 };
    const struct trace *best = &trial->shrinker.best;
    for (size_t at = best->count, tried = 0;
         rule_of(&trial->wanted) == RULE_KEEPS_BLOCK && tried < MOST_TRIED && at-- > 0;)
        if (op_resizes(best->ops[at].kind) && best->ops[at].from && ++tried &&
            simplify(trial, WITHOUT_STATEMENT, &at))
            return true;
    return false;
}
