#include "command/process/series.h"

/* The bounds of a series: runs that leave out calls, scenarios, and scenarios that fail. The
 * last is low, since many scenarios meet the same fault. */
enum { MOST_ATTEMPTS = 10, MOST_SCENARIOS = 1000, MOST_DEATHS = 8 };

bool go_round(struct detours *detours, const struct finding *fatal) {
    if (!fatal || fatal->seen.ending == ENDED_FLOODING || fatal->seen.violation.kind == OP_PROBE ||
        interface_of(fatal->seen.binding)->has_own_checks)
        return false;
    /* Damage that the model finds was done by some earlier call, so leaving out the call that
     * noticed it would not help. */
    unsigned traits = rules[rule_of(fatal)].traits;
    bool is_old_damage = fatal->seen.ending == ENDED_NORMALLY && !is_oversized(fatal) &&
                         traits & (FAMILY_DAMAGE | ANY_FUNCTION) && !(traits & AVOIDABLE);
    if (traits & ABOUT_CONDITION || is_old_damage)
        return false;
    /* Each further hang takes a time-out, so one is not narrowed down size by size. */
    return fatal->seen.ending == ENDED_HUNG ? detours_add_rule(detours, &fatal->seen.violation)
                                            : detours_add(detours, &fatal->seen.violation);
}

bool go_round_place(struct detours *detours, const struct finding *fatal) {
    /* If leaving out this many sizes has not avoided the fault, it does not depend on the size,
     * and further runs would meet it too. */
    enum { MOST_SIZES = 2 };
    if (!fatal || !has_own_place(fatal) || interface_of(fatal->seen.binding)->has_own_checks)
        return false;
    const struct other_call *other = &fatal->diagnosis.other_call;
    struct violation call = fatal->seen.violation;
    if (other->role == CALL_THAT_DAMAGED)
        call = (struct violation){RULE_CONTENTS, other->kind, .origin = other->origin,
                                  .size = other->size};
    else if (call.rule != RULE_HANG || fatal->diagnosis.stack.lock)
        return false;
    enum op_kind maker = op_allocates(call.kind) ? call.kind : call.origin;
    return op_allocates(maker) && detours->range_counts[maker] < MOST_SIZES &&
           detours_add(detours, &call);
}

static bool has_scenarios(const struct series *series) {
    return series->spec.check && (series->spec.check->explores || series->spec.check->enumerates);
}

bool series_has_scenario(const struct series *series) {
    return series->runs < series->scenario_count;
}

static bool take_next_scenario(struct series *series) {
    const struct finding *fatal = run_fatal_finding(series->run);
    series->deaths += fatal && fatal->verdict == VERDICT_FAIL;
    series->spec.request.check.scenario = series->runs;
    if (!series->spec.check->explores)
        return series_has_scenario(series) && series->deaths < MOST_DEATHS;
    /* One race shows in many scenarios, so the series ends at the first that breaks the heap. */
    return series_has_scenario(series) && series->run->mailbox->finished &&
           !series->exploration.is_cut_short && has_work_left(&series->exploration) &&
           !(series->schedule && run_fatal_finding(series->schedule));
}

static bool take_detour(struct series *series) {
    const struct finding *fatal = run_fatal_finding(series->run);
    struct detours *detours = &series->spec.request.detours;
    if (!series->is_behind_place && go_round(detours, fatal))
        return series->runs < MOST_ATTEMPTS;
    return series->is_behind_place = series->goes_round_places && go_round_place(detours, fatal);
}

static void free_runs(struct series *series) {
    run_free(series->run);
    run_free(series->schedule);
    series->run = series->schedule = NULL;
}

bool series_next(struct series *series) {
    if (series->run && (interrupted || !(has_scenarios(series) ? take_next_scenario(series)
                                                               : take_detour(series))))
        return false;
    free_runs(series);
    if (series->spec.check && series->spec.check->explores) {
        series->run = run_followed(&series->exploration, series->spec);
        unsigned count = MIN(series->run->mailbox->request.check.scenario_count, MOST_SCENARIOS);
        series->exploration.traces_to_come = count - MIN(count, series->runs + 1);
        series->schedule = explore(&series->exploration, series->run);
    } else {
        series->run = run_measured(series->spec);
    }
    /* A scenario that dies may not have got as far as counting the others. */
    series->scenario_count =
        MAX(series->scenario_count,
            MIN(series->run->mailbox->request.check.scenario_count, MOST_SCENARIOS));
    series->runs++;
    return true;
}

void series_end(struct series *series) {
    free_runs(series);
    stop_history_clear(&series->exploration.stops);
}
