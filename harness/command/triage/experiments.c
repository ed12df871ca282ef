#include "command/triage/experiments.h"

#include "command/triage/locate.h"
#include "core/trace/shape.h"

/* The seconds that a call gets, where waiting out the user's time-out each time would take too
 * long. */
#define CALL_TIMEOUT 2
#define CALL_TIMEOUT_OF_A_HANG 0.2
/* In seconds of processor time. */
#define SLOW_REPLAY 0.5
/* A usual allocator frees the GiB of a search for a leak in less. On a slower one, growth that
 * lasts this long has to do. */
enum { SHORT_LEAK_MILLISECONDS = 3000 };
/* A failure further back is more likely another defect. */
enum { NEARBY_STATEMENTS = 16 };
/* Measured: what it takes to start a worker, and to copy and check a statement of its trace. */
#define SECONDS_PER_REPLAY 0.002
#define SECONDS_PER_STATEMENT 50e-9

struct replay replay_in_worker(const struct run_spec *spec) {
    struct run *run = run_worker(spec);
    struct replay replay = {run->findings, run->finding_count,
                            run->mailbox->finished && !run->mailbox->traps.lacks_patching,
                            MAX(run->seconds, run->ending == ENDED_HUNG ? run->waited : 0) +
                                SECONDS_PER_REPLAY +
                                SECONDS_PER_STATEMENT * (double)spec->trace->count};
    run->findings = NULL;
    run->finding_count = 0;
    run_free(run);
    return replay;
}

void replay_free_findings(const struct replay *replay) {
    FOR_ITEMS (finding, replay->findings, replay->count)
        finding_clear(finding);
    free(replay->findings);
}

/* What one replay is going to run. A change returns false if it does not apply to the finding. */
struct variation {
    const struct finding *wanted;
    const void *argument;
    struct trace trace;
    struct replay_settings settings;
};

/* Damage in a child, a race or a starved heap may have nothing to do with those. */
static bool drop_conditions(struct variation *variation) {
    const struct violation *violation = &variation->wanted->seen.violation;
    bool is_blamed = violation->rule == RULE_FAILED_DISCARD;
    FOR_ITEMS (form, op_forms, OP_KINDS)
        is_blamed |= (*form)->blames == violation->rule;
    struct trace *trace = &variation->trace;
    /* A search for lost blocks makes many calls of its own, and only for scheduled threads. */
    if (trace_has_kind(trace, OP_RECLAIM)) {
        struct trace serial = trace_without_preemptions(trace->ops, trace->count);
        trace_free(trace);
        *trace = serial;
        return is_blamed && violation->fatal;
    }
    size_t kept = 0;
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_is(op->kind, MEMBER))
            trace->ops[kept++] = (struct op){OP_THREAD, .arg = {op->arg[0]}};
        else if (!op_forms[op->kind]->blames && !op_is(op->kind, FOR_SCHEDULER))
            trace->ops[kept++] = *op;
        else if (op_is(op->kind, HAS_BODY))
            trace->ops[kept++] = (struct op){OP_REPEAT, .arg = {1}};
    trace->count = kept;
    return is_blamed && violation->fatal;
}

/* Gives the call ordinary arguments in the place of those that put its rule at risk. */
static bool make_ordinary(struct op *op, enum rule_id rule, uint64_t size_max) {
    uint64_t impossible = impossible_size(size_max),
             huge = impossible - BIT(floor_log2(impossible) - 1);
    uint8_t heap = op->heap;
    uint32_t from = rule == RULE_REALLOC_NULL ? NO_NAME : op->from;
    if (rule == RULE_REALLOC_NULL)
        *op = op_request(OP_MALLOC, op->to, op_size(op), 0);
    else if (rule == RULE_IMPOSSIBLE || rule == RULE_PRODUCT)
        *op = op_request(op->kind, op->to, huge + 100, op->arg[0]);
    else if (rule == RULE_ZERO || rule == RULE_REALLOC_ZERO)
        *op = op_request(op->kind, op->to, 1, op->arg[0]);
    else if (rule == RULE_ODD_ALIGNMENT)
        op->arg[0] = _Alignof(max_align_t);
    else
        return false;
    op->from = from;
    op->heap = op_may_name_heap(op->kind) ? heap : DEFAULT_HEAP;
    return true;
}

/* A death is first blamed on the oddest thing about its call, or on the probe that made the call.
 */
static bool use_ordinary_call(struct variation *variation) {
    const struct observation *seen = &variation->wanted->seen;
    struct trace *trace = &variation->trace;
    struct op *call = trace_at(trace, seen->violation.position);
    if (seen->ending == ENDED_NORMALLY || !call || trace_has(trace, HAS_MEMBERS))
        return false;
    if (seen->violation.kind != OP_PROBE)
        return op_allocates(call->kind) &&
               make_ordinary(call, seen->violation.rule, seen->binding->size_max);
    trace_splice(trace, 0, trace->count, seen->probe_calls.ops, seen->probe_calls.count);
    return true;
}

/* Every trace ends by freeing what is left. This writes those frees out, so that the one at fault
 * can stand alone. */
static bool write_out_last_frees(struct variation *variation) {
    struct trace *trace = &variation->trace;
    struct shape shape;
    shape_start(&shape);
    for (size_t i = 0, count = trace->count; i < count; i++) {
        shape_add(&shape, &trace->ops[i]);
        if (op_forms[trace->ops[i].kind]->ended_by)
            trace_add(trace, (struct op){.kind = op_forms[trace->ops[i].kind]->ended_by});
    }
    for (uint32_t name = 1; name < shape.name_capacity; name++) {
        struct op frees[] = {
            {OP_REPEAT, .arg = {shape.held[name]}}, {OP_FREE, .from = name}, {.kind = OP_END}};
        if (shape.held[name])
            trace_splice(trace, trace->count, 0, frees, COUNT(frees));
    }
    shape_free(&shape);
    return true;
}

static bool drop_statement(struct variation *variation) {
    trace_splice(&variation->trace, *(const size_t *)variation->argument, 1, NULL, 0);
    return true;
}

static bool starts_with_statement(const struct variation *variation, enum op_kind kind) {
    return variation->trace.count && variation->trace.ops->kind == kind;
}

static bool move_layout(struct variation *variation) {
    if (!starts_with_statement(variation, OP_LAYOUT))
        return false;
    variation->trace.ops->arg[0] = *(const uint64_t *)variation->argument;
    return true;
}

static bool preload(struct variation *variation) {
    if (!starts_with_statement(variation, OP_LOAD) || !variation->wanted->seen.binding->interposed)
        return false;
    trace_splice(&variation->trace, 0, 1, NULL, 0);
    return true;
}

static bool open_on_main_thread(struct variation *variation) {
    if (!starts_with_statement(variation, OP_LOAD))
        return false;
    variation->trace.ops->arg[0] = 0;
    return true;
}

static bool skip_store(struct variation *variation) {
    variation->settings.skipped = *(const struct instruction *)variation->argument;
    return true;
}

/* Which findings of the replay count as the one that is wanted. */
enum likeness {
    /* The same rule, function and site. */
    SAME_SYMPTOM,
    /* That, and a free that has a statement of its own must keep one. Among the frees at the end of
     * the trace, a reader could not tell which is at fault. */
    SAME_SYMPTOM_IN_SIGHT,
    /* The process ends in the same way, under whichever rule. */
    SAME_DEATH,
    SAME_RULE,
    FATAL_NEARBY,
    ANY_FATAL_FAILURE
};

static const struct design {
    bool (*change)(struct variation *variation);
    enum likeness likeness;
    /* It may show at any place; and it gets all the time that a check would give it. */
    bool anywhere, is_thorough;
    struct replay_settings settings;
} designs[EXPERIMENTS] = {
    [SHRUNK] = {.likeness = SAME_SYMPTOM_IN_SIGHT},
    [THOROUGHLY] = {.is_thorough = true},
    [ENDING_NEARBY] = {.likeness = FATAL_NEARBY, .anywhere = true},
    [WITHOUT_CONDITIONS] = {drop_conditions, ANY_FATAL_FAILURE},
    [WITHOUT_CONDITIONS_ANYWHERE] = {drop_conditions, ANY_FATAL_FAILURE, .anywhere = true},
    [WITH_ORDINARY_CALL] = {use_ordinary_call, SAME_DEATH},
    [WITH_ORDINARY_CALL_ANYWHERE] = {use_ordinary_call, SAME_DEATH, .anywhere = true},
    [WITH_LAST_FREES] = {write_out_last_frees, SAME_SYMPTOM_IN_SIGHT},
    [IN_LAYOUT] = {move_layout},
    [WITHOUT_STATEMENT] = {drop_statement, ANY_FATAL_FAILURE, .anywhere = true},
    [ASKING_AS_TOLD] = {.settings.asks_only_as_told = true},
    [PRELOADED] = {preload, ANY_FATAL_FAILURE, .anywhere = true},
    [OPENED_BY_MAIN_THREAD] = {open_on_main_thread, ANY_FATAL_FAILURE, .anywhere = true},
    [WITH_ZEROS] = {.likeness = SAME_RULE, .settings.filling = FILL_WITH_ZEROS},
    [WITH_ONES] = {.likeness = SAME_RULE, .settings.filling = FILL_WITH_ONES},
    [WITHOUT_UNRESIZED_BLOCKS] = {.likeness = SAME_RULE,
                                  .anywhere = true,
                                  .settings.forsakes_unresized = true},
    [WITHOUT_STORE] = {skip_store, SAME_RULE, .anywhere = true},
};

static bool is_alike(const struct trial *trial, enum likeness likeness,
                     const struct finding *finding, const struct trace *trace) {
    const struct observation *wanted = &trial->wanted.seen, *seen = &finding->seen;
    bool is_failure = finding->verdict == VERDICT_FAIL;
    if (likeness == SAME_RULE)
        return seen->violation.rule == wanted->violation.rule;
    if (likeness == FATAL_NEARBY)
        return is_failure && wanted->violation.fatal && seen->violation.fatal &&
               wanted->violation.position - seen->violation.position <= NEARBY_STATEMENTS;
    if (likeness == SAME_DEATH)
        return is_failure && seen->ending == wanted->ending && seen->signal == wanted->signal &&
               strcmp(seen->violation.site, wanted->violation.site) == 0;
    if (likeness == ANY_FATAL_FAILURE && wanted->violation.fatal)
        return is_failure &&
               (seen->violation.fatal || seen->violation.rule == wanted->violation.own_rule);
    bool has_statement = wanted->violation.position < trial->shrinker.best.count ||
                         trace->count > trial->shrinker.best.count;
    if (likeness == SAME_SYMPTOM_IN_SIGHT && wanted->violation.kind == OP_FREE && has_statement &&
        seen->violation.position >= trace->count)
        return false;
    return same_symptom(finding, &trial->wanted) &&
           is_oversized(finding) == is_oversized(&trial->wanted);
}

static bool is_in_place(struct trial *trial, struct finding *finding, const struct trace *trace) {
    if (!trial->place.count)
        return true;
    if (finding->seen.violation.damage.seed && !trial->follows_store)
        return trial->wanted.seen.violation.damage.seed;
    if (finding->seen.violation.damage.seed)
        trial->shrinker.spent +=
            SECONDS_PER_REPLAY * locate(trial->build, finding, trace, ALL_STEPS);
    return same_place(&finding->diagnosis.stack, &trial->place);
}

static bool is_wanted(struct trial *trial, const struct design *design, struct finding *finding,
                      const struct trace *trace) {
    const struct finding *wanted = &trial->wanted;
    /* A replay checks that a new block fits its mapping, and the first run did not. So an oversized
     * block here is the same defect as the overwrite that was first seen. */
    if (is_oversized(finding) && !is_oversized(wanted) && wanted->seen.violation.fatal &&
        wanted->verdict == VERDICT_FAIL && design->likeness != SAME_DEATH &&
        design->likeness != SAME_RULE)
        return true;
    return is_alike(trial, design->likeness, finding, trace) &&
           (design->anywhere || is_in_place(trial, finding, trace));
}

static struct replay replay_variation(struct trial *trial, const struct design *design,
                                      const struct variation *variation) {
    const struct observation *wanted = &trial->wanted.seen;
    const struct choices *choices = trial->build->choices;
    struct run_spec spec = {trial->build, &variation->trace, .request.replay = variation->settings,
                            .limits = {.cpu_limit = trial->cpu_limit,
                                       .leak_grace = choices->part_seconds,
                                       .deadline = trial->deadline}};
    spec.request.replay.catches_any_exit = wanted->ending == ENDED_BY_EXIT;
    /* A wrong result may be about a block that the look at its mapping would end the run for. */
    spec.request.replay.trusts_room = !wanted->violation.fatal;
    spec.request.replay.confirms_leak = is_leak(&trial->wanted);
    spec.limits.call_timeout = choices->timeout;
    if (!design->is_thorough) {
        spec.request.replay.shortens_leak_search = true;
        spec.request.leak_milliseconds = SHORT_LEAK_MILLISECONDS;
    }
    if (!design->is_thorough && !wanted->is_runaway)
        spec.limits.call_timeout = MIN(
            choices->timeout, wanted->ending == ENDED_HUNG ? CALL_TIMEOUT_OF_A_HANG : CALL_TIMEOUT);
    struct replay replay = trial->replay(&spec);
    trial->shrinker.spent += trial->seconds_of_replay = replay.seconds;
    return replay;
}

enum experiment_result experiment_on(struct trial *trial, const struct trace *trace,
                                     enum experiment experiment, const void *argument,
                                     struct finding *seen) {
    const struct design *design = &designs[experiment];
    struct variation variation = {&trial->wanted, argument, trace_copy(trace->ops, trace->count),
                                  design->settings};
    struct replay replay = {0};
    if (!interrupted &&
        (!design->change || (design->change(&variation) && trace_repair(&variation.trace))))
        replay = replay_variation(trial, design, &variation);
    struct finding *shown = NULL, *fatal = NULL;
    FOR_ITEMS (finding, replay.findings, replay.count) {
        if (!shown && is_wanted(trial, design, finding, &variation.trace))
            shown = finding;
        fatal = finding->seen.violation.fatal ? finding : fatal;
    }
    if (seen && (shown || fatal)) {
        finding_replace(seen, shown ?: fatal);
        seen->seen.trace = trace_copy(
            variation.trace.ops, trace_end_after(&variation.trace, seen->seen.violation.position));
    }
    replay_free_findings(&replay);
    trace_free(&variation.trace);
    if (shown || fatal)
        return shown ? STILL_SHOWS : FAILS_OTHERWISE;
    return replay.finished ? GOES_AWAY : NO_RESULT;
}

bool survives(struct trial *trial, enum experiment experiment, const void *argument) {
    return experiment_on(trial, &trial->shrinker.best, experiment, argument, NULL) == STILL_SHOWS;
}

void keep_place_of(struct trial *trial, const struct finding *finding) {
    /* Shrinking may remove the first preemption of a race, which gives it its place. So a race
     * is not held to its place. */
    trial->place = has_own_place(finding) && !finding->seen.schedule.count
                       ? finding->diagnosis.stack
                       : (struct stack){0};
}

struct trial trial_of(struct target *build, const struct finding *finding,
                      replay_function *replay) {
    const struct trace *trace = &finding->seen.trace;
    /* The first run stopped at its fault, but a replay that passes finishes its last loop. So it
     * gets a multiple of the first run's time. */
    return (struct trial){
        build,
        replay,
        identity_of(finding),
        {.best = trace_copy(trace->ops, trace->count), .size_max = finding->seen.binding->size_max},
        .cpu_limit = 2 * finding->seen.run_seconds + build->choices->part_seconds};
}

bool is_slow_to_replay(const struct finding *finding) {
    return finding->seen.run_seconds > SLOW_REPLAY && finding->seen.ending != ENDED_HUNG &&
           !is_leak(finding);
}

void trial_end(struct trial *trial) {
    finding_clear(&trial->wanted);
    trace_free(&trial->shrinker.best);
}
