#include "command/triage/triage.h"

#include "command/races/unscheduled.h"
#include "command/triage/locate.h"
#include "command/triage/shrink.h"
#include "command/triage/trial.h"
#include "core/trace/shape.h"

/* How many fresh processes get the chance to show a finding before it counts as not reproducible,
 * and how many then measure how often it shows. Threads that run freely need more chances. */
enum { TRIES = 4, TRIES_LEFT_TO_LUCK = 20, MEASURED = 6 };
/* A shrunk trace that showed the finding only by luck is shrunk again, and then each step has to
 * show it this many times running. */
enum { RUNS_AGAINST_LUCK = 8 };
/* A leak is slow to show if it took this many times --part-time. */
enum { SLOW_LEAK = 4 };

/* Damage in a child, a race or a starved heap may have nothing to do with those. If the same
 * calls fail without them, that plainer finding is the defect. A long trace may hold any other
 * fault too, so only a shrunk one may fail at another place. */
static bool strip_situation(struct trial *trial, struct shrinker *shrinker, bool is_shrunk) {
    bool is_blamed = trial->wanted.violation.rule == RULE_FAILED_DISCARD;
    FOR_ITEMS (form, op_forms, OP_KINDS)
        is_blamed |= (*form)->blames == trial->wanted.violation.rule;
    if (!is_blamed)
        return false;
    struct trace plain = {0};
    FOR_ITEMS (op, shrinker->best.ops, shrinker->best.count)
        if (op_is(op->kind, MEMBER))
            trace_add(&plain, (struct op){OP_THREAD, .arg = {op->arg[0]}});
        else if (!op_forms[op->kind]->blames && !op_is(op->kind, IN_A_TURN))
            trace_add(&plain, *op);
        else if (op_is(op->kind, HAS_BODY))
            trace_add(&plain, (struct op){OP_REPEAT, .arg = {1}});
    trial->accepts_any_fatal = true;
    trial->needed = trial->tries = 1;
    struct stack place = trial->place;
    trial->place.count = is_shrunk ? 0 : place.count;
    bool fails = shrink_to(shrinker, plain);
    trial->accepts_any_fatal = false;
    trial->place = fails ? trial->place : place;
    return fails;
}

/* The call at fault with ordinary arguments in the place of those that put its rule at risk. */
static bool make_ordinary(struct op *op, enum rule_id rule, uint64_t size_max) {
    uint64_t impossible = impossible_size(size_max),
             huge = impossible - BIT(floor_log2(impossible) - 1);
    uint32_t from = op->from;
    if (rule == RULE_REALLOC_NULL) {
        *op = op_request(OP_MALLOC, op->to, op_size(op), 0);
        return true;
    }
    if (rule == RULE_IMPOSSIBLE || rule == RULE_PRODUCT)
        *op = op_request(op->kind, op->to, huge + 100, op->arg[0]);
    else if (rule == RULE_ZERO || rule == RULE_REALLOC_ZERO)
        *op = op_request(op->kind, op->to, 1, op->arg[0]);
    else if (rule == RULE_ODD_ALIGNMENT)
        op->arg[0] = _Alignof(max_align_t);
    else
        return false;
    op->from = from;
    return true;
}

static void note_plainer_death(struct trial *trial, const struct trace *plain) {
    struct trial anywhere = *trial;
    struct finding seen = {0};
    anywhere.place.count = 0;
    if (run_once(&anywhere, plain, &seen)) {
        trial->plainer.rule = seen.violation.rule;
        memcpy(trial->plainer.function, seen.violation.function, SYMBOL_SIZE);
    }
    finding_clear(&seen);
}

/* A death is first blamed on the oddest thing about its call. If it needs no more than a plainer
 * call, or than the calls that a probe made, it belongs to the rule of those. */
static bool strip_oddity(struct trial *trial, struct shrinker *shrinker) {
    const struct finding *wanted = &trial->wanted;
    const struct trace *best = &shrinker->best, *calls = &wanted->probe_calls;
    uint64_t at = wanted->violation.position;
    if (wanted->ending == ENDED_NORMALLY || at >= best->count || trace_has(best, HAS_MEMBERS))
        return false;
    bool is_probe = wanted->violation.kind == OP_PROBE;
    struct trace plain =
        is_probe ? trace_copy(calls->ops, calls->count) : trace_copy(best->ops, best->count);
    if (!is_probe && !(op_allocates(plain.ops[at].kind) &&
                       make_ordinary(&plain.ops[at], wanted->violation.rule, shrinker->size_max))) {
        trace_free(&plain);
        return false;
    }
    enum rule_id before = wanted->violation.rule;
    trial->accepts_same_death = true;
    trial->needed = trial->tries = 1;
    bool fails = shrink_to(shrinker, trace_copy(plain.ops, plain.count));
    if (!fails && trial->place.count && trace_repair(&plain))
        note_plainer_death(trial, &plain);
    trial->accepts_same_death = false;
    trace_free(&plain);
    return fails && (is_probe || wanted->violation.rule != before);
}

/* Writes out the frees that end every trace, so that the one at fault can stand alone. */
static void spell_out_release(struct trial *trial, struct shrinker *shrinker) {
    struct trace *best = &shrinker->best, longer = trace_copy(best->ops, best->count);
    struct shape shape;
    shape_start(&shape);
    for (size_t i = 0; i < best->count; i++)
        shape_add(&shape, &best->ops[i]);
    FOR_ITEMS (op, best->ops, best->count)
        if (op_forms[op->kind]->ended_by)
            trace_add(&longer, (struct op){.kind = op_forms[op->kind]->ended_by});
    for (uint32_t name = 1; name < shape.name_capacity; name++) {
        struct op frees[] = {
            {OP_REPEAT, .arg = {shape.held[name]}}, {OP_FREE, .from = name}, {.kind = OP_END}};
        if (shape.held[name])
            trace_splice(&longer, longer.count, 0, frees, COUNT(frees));
    }
    shape_free(&shape);
    trial->stays_in_trace = true;
    shrink_to(shrinker, longer);
}

/* Counts how often the trace fails, and keeps the first full account of it. */
static void measure(struct trial *trial, const struct trace *trace, struct finding *result) {
    bool slow = trial->wanted.ending == ENDED_HUNG || trace_has(trace, MEASURES);
    unsigned attempts = slow ? 1 : MEASURED, reproduced = 0, made = 0;
    struct finding seen = {0};
    trial->deadline = 0;
    for (double enough = now() + 3; made < attempts && !interrupted && (made < 2 || now() < enough);
         made++) {
        trial->is_thorough = !reproduced && !trial->is_slow_leak;
        reproduced += run_once(trial, trace, reproduced ? &seen : result);
    }
    trial->is_thorough = false;
    finding_clear(&seen);
    trace_free(&result->trace);
    result->reproduced = reproduced;
    result->attempts = made;
}

static bool is_left_to_luck(const struct shrinker *shrinker) {
    return trace_has(&shrinker->best, CONCURRENT);
}

static bool is_among_last_frees(const struct trial *trial, const struct shrinker *shrinker) {
    return trial->wanted.violation.position >= shrinker->best.count &&
           trial->wanted.violation.kind == OP_FREE;
}

static void shrink_around_free(struct trial *trial, struct shrinker *shrinker) {
    if (is_among_last_frees(trial, shrinker))
        spell_out_release(trial, shrinker);
    trial->stays_in_trace = trial->wanted.violation.position < shrinker->best.count &&
                            trial->wanted.violation.kind == OP_FREE;
    shrink(shrinker);
    trial->stays_in_trace = false;
}

static void reduce(struct trial *trial, struct shrinker *shrinker, double seconds) {
    /* Where threads run freely, each call that goes makes the race less likely. */
    trial->deadline = shrinker->deadline = now() + (is_left_to_luck(shrinker) ? 0 : seconds);
    shrinker->keep_numbers = trace_has(&shrinker->best, MEASURES);
    shrink_around_free(trial, shrinker);
    /* Any call may notice damage, so shrinking can end with the last frees doing and noticing it.
     */
    if (trial->wanted.violation.damage.seed && is_among_last_frees(trial, shrinker))
        shrink_around_free(trial, shrinker);
    trace_rename(&shrinker->best);
}

/* The fuzzer's process opens a library that a replay preloads, so their layouts may differ. */
static bool find_layout(struct trial *trial, struct shrinker *shrinker) {
    enum { LAYOUTS_TRIED = 16 };
    const struct trace *best = &shrinker->best;
    trial->tries = 1;
    for (uint64_t layout = 0; layout < LAYOUTS_TRIED && best->ops->kind == OP_LAYOUT; layout++) {
        struct trace candidate = trace_copy(best->ops, best->count);
        candidate.ops->arg[0] = layout;
        if (shrink_to(shrinker, candidate))
            return true;
    }
    return false;
}

static bool confirm(struct trial *trial, struct shrinker *shrinker, unsigned *attempts) {
    trial->needed = trial->tries = *attempts = 1;
    if (shrink_to_suffix(shrinker))
        return true;
    trial->tries = is_left_to_luck(shrinker) ? TRIES_LEFT_TO_LUCK : TRIES;
    trial->deadline = now() + 30;
    *attempts += trial->tries;
    if (!trace_repair(&shrinker->best))
        return false;
    if (still_fails(trial, &shrinker->best))
        return true;
    /* In a damaged heap, the place may depend on the process that the calls were first made in. */
    bool had_place = trial->place.count;
    trial->place.count = 0;
    return (had_place && still_fails(trial, &shrinker->best)) || find_layout(trial, shrinker);
}

/* Memory use may grow by accident, and a call may be slower than a shortened time-out allows. */
static void doubt(struct finding *finding) {
    if (!interrupted &&
        (is_leak(finding) || (finding->ending == ENDED_HUNG && !finding->is_proven_hang))) {
        finding->verdict = VERDICT_NOTE;
        finding->doubtful = true;
    }
}

static void start_over(struct shrinker *shrinker, const struct trace *trace) {
    trace_free(&shrinker->best);
    shrinker->best = trace_copy(trace->ops, trace->count);
}

/* Leaves the shrunk trace in the shrinker, and the account of it in `result`. */
static void shrink_and_measure(struct trial *trial, struct shrinker *shrinker, double seconds,
                               struct finding *result) {
    struct trace confirmed = trace_copy(shrinker->best.ops, shrinker->best.count);
    trial->needed = trial->tries = 1;
    reduce(trial, shrinker, seconds);
    /* The shrunk trace may fail without its child, race or shortage, though the whole did not. */
    if (strip_situation(trial, shrinker, true) || strip_oddity(trial, shrinker)) {
        trace_free(&confirmed);
        confirmed = trace_copy(shrinker->best.ops, shrinker->best.count);
        reduce(trial, shrinker, seconds);
    }
    measure(trial, &shrinker->best, result);
    if (result->reproduced < result->attempts && !is_left_to_luck(shrinker) && !interrupted) {
        start_over(shrinker, &confirmed);
        /* Hasty shrinking may have left of a leak only what fills a quarantine. Anything else
         * depends on luck, such as a random key, so each step now has to show it more often. */
        if (!is_leak(&trial->wanted)) {
            trial->needed = trial->tries = RUNS_AGAINST_LUCK;
            reduce(trial, shrinker, seconds);
        }
        measure(trial, &shrinker->best, result);
    }
    trace_free(&confirmed);
    if (result->reproduced)
        return;
    /* No measuring run showed it, so report the shrinker's last run, which did. */
    unsigned failed = result->attempts;
    finding_replace(result, &trial->wanted);
    trial->wanted = identity_of(result);
    result->reproduced = 1;
    result->attempts = interrupted ? 1 : failed + 1;
    /* That run waited only briefly, for the call or for the growth to end. */
    if (!is_left_to_luck(shrinker))
        doubt(result);
}

static bool needs_surplus(struct trial *trial, const struct shrinker *shrinker) {
    struct finding bare = {0};
    trial->no_surplus = true;
    bool needs = !interrupted && trial->wanted.violation.fatal && !is_left_to_luck(shrinker) &&
                 trial->target->subject.survey.functions & BIT(OP_USABLE_SIZE) &&
                 !run_once(trial, &shrinker->best, &bare);
    finding_clear(&bare);
    return needs;
}

static struct finding conclude(struct trial *trial, struct shrinker *shrinker, double seconds) {
    struct finding result = {0};
    strip_situation(trial, shrinker, false);
    shrink_and_measure(trial, shrinker, seconds, &result);
    result.needs_surplus = needs_surplus(trial, shrinker);
    result.trace = trace_copy(shrinker->best.ops, shrinker->best.count);
    result.plainer = trial->plainer;
    locate(trial->target, &result, LOCATING_SECONDS);
    return result;
}

bool move_to_build(struct target *target, struct finding *finding) {
    struct trial trial = trial_of(target, finding);
    struct finding seen = {0};
    bool shows = run_once(&trial, &finding->trace, &seen);
    if (shows) {
        locate(target, &seen, LOCATING_SECONDS);
        finding->stack = seen.stack;
    }
    finding_clear(&seen);
    return shows;
}

/* Returns the confirmed and shrunk failure. If its rule is RULE_NONE there is none, and then
 * `attempts` is 0 unless the finding did not show at all. */
static struct finding try_finding(struct target *target, const struct finding *finding,
                                  bool follows_store, double seconds) {
    struct trial trial = trial_of(target, finding);
    trial.follows_store = follows_store;
    /* Only another such run could tell a shrunk trace's leak from a quarantine, so the statement
     * that leaked stays as it is. */
    trial.is_slow_leak =
        is_leak(finding) && finding->run_seconds > SLOW_LEAK * target->choices->part_seconds;
    seconds = trial.is_slow_leak ? 0 : seconds;
    keep_place_of(&trial, finding);
    /* A replay does not know which scenario a leak came from. */
    if (is_leak(finding))
        trial.wanted.violation.site[0] = '\0';
    struct shrinker shrinker = {still_fails, &trial,
                                .best = trace_copy(finding->trace.ops, finding->trace.count),
                                .size_max = finding->size_max};
    struct finding result = {0};
    if (confirm(&trial, &shrinker, &result.attempts)) {
        while (strip_oddity(&trial, &shrinker))
            continue;
        /* The rule that made it a note may be about a condition that it does not even need. */
        if (trial.wanted.verdict == VERDICT_NOTE && trial.wanted.violation.fatal)
            strip_situation(&trial, &shrinker, false);
        result = trial.wanted.verdict == VERDICT_FAIL ? conclude(&trial, &shrinker, seconds)
                                                      : (struct finding){0};
    }
    finding_clear(&trial.wanted);
    trace_free(&shrinker.best);
    return result;
}

/* No contract says that a malloc works when it is opened with dlopen at all. */
static void excuse_plain_dlopen(struct target *target, struct finding *finding) {
    if (!finding->trace.count || finding->trace.ops->kind != OP_LOAD ||
        !target->subject.binding.interposed)
        return;
    struct trial trial = trial_of(target, finding);
    trial.accepts_any_fatal = finding->violation.fatal;
    struct finding seen = {0};
    struct trace plain = trace_copy(finding->trace.ops, finding->trace.count);
    struct trace preloaded = trace_copy(plain.ops + 1, plain.count - 1);
    plain.ops->arg[0] = 0;
    if (!run_once(&trial, &preloaded, &seen) && run_once(&trial, &plain, &seen)) {
        finding->verdict = VERDICT_NOTE;
        snprintf(finding->violation.message, sizeof finding->violation.message,
                 "it also fails when the main thread opens it, so it may have to be preloaded");
    }
    finding_clear(&seen);
    trace_free(&plain);
    trace_free(&preloaded);
}

void triage(struct target *target, struct finding *finding, double seconds) {
    struct finding scheduled = {0};
    bool has_schedule = find_schedule_for(target, finding, seconds, &scheduled);
    struct finding result =
        try_finding(target, has_schedule ? &scheduled : finding, false, seconds);
    finding_clear(&scheduled);
    if (finding->violation.damage.seed && !has_schedule && lie_apart(finding, &result)) {
        finding_clear(&result);
        result = try_finding(target, finding, true, seconds);
    }
    /* What a shorter trace seemed to show does not undo what the first run has proved. */
    if (result.doubtful && finding->is_proven_hang) {
        unsigned attempts = result.attempts;
        finding_clear(&result);
        result.attempts = attempts;
    }
    if (!result.violation.rule) {
        if (result.attempts && !interrupted) {
            finding->attempts = finding->verdict == VERDICT_FAIL ? result.attempts : 0;
            doubt(finding);
        }
        return;
    }
    result.origin = finding->origin;
    result.seconds = finding->seconds;
    finding->origin = NULL;
    if (is_leak(&result))
        memcpy(result.violation.site, finding->violation.site, sizeof result.violation.site);
    finding_replace(finding, &result);
    excuse_plain_dlopen(target, finding);
}
