#include "command/triage/triage.h"

#include "command/races/unscheduled.h"
#include "command/triage/history.h"
#include "command/triage/locate.h"
#include "command/triage/simplify.h"

/* How many fresh processes get the chance to show a finding before it counts as not reproducible.
 * Threads that run freely need more chances. */
enum { TRIES = 4, TRIES_OF_FREE_THREADS = 20, SECONDS_OF_TRIES = 30 };
/* How many then measure how often it shows, unless two have taken this long already. */
enum { MEASURED = 6, SECONDS_OF_MEASURING = 3 };
/* A shrunk trace that showed the finding only by chance is shrunk again, and then each step has to
 * show it this many times running. */
enum { RUNS_AGAINST_CHANCE = 8 };
/* A leak is slow to show if it took this many times --part-time. */
enum { SLOW_LEAK = 4 };
/* Shrinking is bounded by what its replays cost, so that a busy machine gets the same result. The
 * clock ends it only after this many times as long. */
enum { BUSY_MACHINE_FACTOR = 4 };

/* A trace of more statements is cut by whole inputs first, and gets more time. */
enum { LONG_HISTORY = 5000 };

/* Whether a candidate shows the finding `needed` times within `tries` runs. */
static bool shows_in(struct trial *trial, struct trace *candidate, enum experiment experiment,
                     unsigned needed, unsigned tries) {
    struct finding seen = {0};
    unsigned hits = 0;
    for (unsigned left = tries; hits < needed && hits + left >= needed; left--)
        hits += experiment_on(trial, candidate, experiment, NULL, &seen) == STILL_SHOWS;
    /* What follows the failure is dropped, unless that depends on chance and may come later next
     * time. */
    if (hits == needed && tries == 1)
        candidate->count = seen.seen.trace.count;
    if (hits == needed)
        take_as_wanted(trial, &seen);
    finding_clear(&seen);
    return hits == needed;
}

static bool shows_once(void *trial, struct trace *candidate) {
    return shows_in(trial, candidate, UNCHANGED, 1, 1);
}

static bool shows_shrunk(void *trial, struct trace *candidate) {
    return shows_in(trial, candidate, SHRUNK, 1, 1);
}

static bool shows_steadily(void *trial, struct trace *candidate) {
    return shows_in(trial, candidate, SHRUNK, RUNS_AGAINST_CHANCE, RUNS_AGAINST_CHANCE);
}

static bool confirm(struct trial *trial, unsigned *attempts) {
    enum { LAYOUTS_TRIED = 16 };
    struct trace *best = &trial->shrinker.best;
    *attempts = 1;
    if (shrink_to_suffix(&trial->shrinker, shows_once))
        return true;
    unsigned tries = has_free_threads(trial) ? TRIES_OF_FREE_THREADS : TRIES;
    *attempts += tries;
    trial->deadline = now() + SECONDS_OF_TRIES;
    if (!trace_repair(best))
        return false;
    if (shows_in(trial, best, UNCHANGED, 1, tries))
        return true;
    /* In a damaged heap, the place may depend on the process that the calls were first made in. */
    bool had_place = trial->place.count;
    trial->place.count = 0;
    if (had_place && shows_in(trial, best, UNCHANGED, 1, tries))
        return true;
    if (simplify(trial, ENDING_NEARBY, NULL))
        return true;
    /* A fuzzer opens a library that a replay preloads, so their mappings may fall differently. */
    for (uint64_t layout = 0; layout < LAYOUTS_TRIED; layout++)
        if (simplify(trial, IN_LAYOUT, &layout))
            return true;
    return false;
}

static bool is_among_last_frees(const struct trial *trial) {
    const struct violation *violation = &trial->wanted.seen.violation;
    return violation->position >= trial->shrinker.best.count && violation->kind == OP_FREE;
}

static void note_involved_requests(struct trial *trial) {
    const struct violation *violation = &trial->wanted.seen.violation;
    const struct block_record *records[] = {&violation->block, &violation->neighbour};
    for (size_t i = 0; i < COUNT(records); i++) {
        const struct op *op = trace_at(&trial->shrinker.best, records[i]->made_at);
        bool is_known =
            records[i]->address && !records[i]->is_freed && op && op_allocates(op->kind);
        trial->shrinker.involved[i] = is_known ? *op : (struct op){0};
    }
}

/* The usual budget would pay for only a few replays of a long history. It gets enough for a
 * hundred, but no more than ten times as much. */
static double budget_for(const struct trial *trial, double seconds) {
    enum { REPLAYS = 100, MOST_TIMES = 10 };
    if (trial->shrinker.best.count <= LONG_HISTORY)
        return seconds;
    return MIN(seconds + REPLAYS * trial->seconds_of_replay, MOST_TIMES * seconds);
}

static void reduce(struct trial *trial, shrink_test *test, double seconds) {
    struct shrinker *shrinker = &trial->shrinker;
    /* Where threads run freely, each call that goes makes the race less likely. */
    seconds = has_free_threads(trial) ? 0 : budget_for(trial, seconds);
    shrinker->budget = shrinker->spent + seconds;
    shrinker->keep_numbers = trace_has(&shrinker->best, MEASURES);
    trial->deadline = now() + BUSY_MACHINE_FACTOR * seconds;
    if (shrinker->best.count > LONG_HISTORY && !shrinker->keep_numbers) {
        note_involved_requests(trial);
        shrinker->fails = test;
        shrink_history(shrinker);
    }
    /* The first pass can end with a trace whose final frees fail, or both do damage and notice it.
     * Those frees are then written out, and a second pass shrinks them. */
    for (int pass = 0; pass < 2; pass++) {
        if (is_among_last_frees(trial))
            simplify(trial, WITH_LAST_FREES, NULL);
        shrink(shrinker, test);
        if (!is_among_last_frees(trial))
            break;
    }
    trace_rename(&shrinker->best);
    trace_renumber_threads(&shrinker->best);
    trial->deadline = 0;
}

/* Counts how often the best trace fails, and keeps the first full account of that. */
static void measure(struct trial *trial, enum experiment first, struct finding *result) {
    const struct trace *trace = &trial->shrinker.best;
    unsigned attempts =
        trial->wanted.seen.ending == ENDED_HUNG || trace_has(trace, MEASURES) ? 1 : MEASURED;
    unsigned reproduced = 0, made = 0;
    double enough = trial->shrinker.spent + SECONDS_OF_MEASURING;
    for (; made < attempts && !interrupted && (made < 2 || trial->shrinker.spent < enough); made++)
        reproduced += experiment_on(trial, trace, reproduced ? UNCHANGED : first, NULL,
                                    reproduced ? NULL : result) == STILL_SHOWS;
    result->diagnosis.reproduced = reproduced;
    result->diagnosis.attempts = made;
}

/* Memory use may grow by accident, and a call may be slower than a shortened time-out allows. */
static void doubt(struct finding *finding) {
    if (!interrupted && (is_leak(finding) ||
                         (finding->seen.ending == ENDED_HUNG && !finding->seen.is_proven_hang))) {
        finding->verdict = VERDICT_NOTE;
        finding->diagnosis.doubtful = true;
    }
}

/* Leaves the shrunk trace in the shrinker, and the account of it in `result`. */
static void shrink_and_measure(struct trial *trial, double seconds, enum experiment first_measure,
                               struct finding *result) {
    struct trace *best = &trial->shrinker.best, confirmed = trace_copy(best->ops, best->count);
    reduce(trial, shows_shrunk, seconds);
    /* The shrunk trace may fail without its child, race or shortage, though the whole did not. It
     * is too short to hold another fault, so it may now fail at another place. */
    if (simplify(trial, WITHOUT_CONDITIONS_ANYWHERE, NULL) || blame_ordinary_call(trial) ||
        clear_refused_resize(trial)) {
        trace_splice(&confirmed, 0, confirmed.count, best->ops, best->count);
        reduce(trial, shows_shrunk, seconds);
    }
    write_out_usable_sizes(trial);
    measure(trial, first_measure, result);
    if (result->diagnosis.reproduced < result->diagnosis.attempts && !has_free_threads(trial) &&
        !interrupted) {
        trace_splice(best, 0, best->count, confirmed.ops, confirmed.count);
        /* The short runs of shrinking may have left of a leak only what fills a quarantine.
         * Anything else depends on chance, such as a random key, so each step now has to show it
         * more often. */
        if (!is_leak(&trial->wanted))
            reduce(trial, shows_steadily, seconds);
        write_out_usable_sizes(trial);
        measure(trial, first_measure, result);
    }
    trace_free(&confirmed);
    if (result->diagnosis.reproduced)
        return;
    /* None of the measuring runs showed the finding, so the report describes the shrinker's last
     * run, which did. That run had a short time-out and a short search for a leak, so a hang or
     * a leak is now in doubt. */
    unsigned failed = result->diagnosis.attempts;
    finding_take(result, &trial->wanted);
    result->diagnosis.reproduced = 1;
    result->diagnosis.attempts = interrupted ? 1 : failed + 1;
    if (!has_free_threads(trial))
        doubt(result);
}

static void conclude(struct trial *trial, const struct finding *first_seen, double seconds,
                     struct finding *result) {
    /* Only another run as long as the first could tell a shrunk trace's leak from a quarantine.
     * That is too long to repeat, so the statement that leaked stays as it is. */
    bool is_slow_leak = is_leak(first_seen) && first_seen->seen.run_seconds >
                                                   SLOW_LEAK * trial->build->choices->part_seconds;
    const struct trace *best = &trial->shrinker.best;
    trial->deadline = 0;
    simplify(trial, WITHOUT_CONDITIONS, NULL);
    shrink_and_measure(trial, is_slow_leak ? 0 : seconds, is_slow_leak ? UNCHANGED : THOROUGHLY,
                       result);
    trace_splice(&result->seen.trace, 0, result->seen.trace.count, best->ops, best->count);
    result->diagnosis.is_half_shrunk = !trial->shrinker.is_minimal;
    result->diagnosis.plainer = trial->wanted.diagnosis.plainer;
    locate(trial->build, result, best, ALL_STEPS);
}

/* Returns the confirmed and shrunk failure. If its rule is RULE_NONE there is none, and then
 * `attempts` is 0 unless the finding did not show at all. */
static struct finding try_finding(struct target *build, const struct finding *finding,
                                  bool follows_store, double seconds, replay_function *replay) {
    struct trial trial = trial_of(build, finding, replay);
    struct finding result = {0};
    trial.shrinker.context = &trial;
    trial.follows_store = follows_store;
    keep_place_of(&trial, finding);
    /* The site of a leak is its check's scenario, of which a replay knows nothing. */
    if (is_leak(finding))
        trial.wanted.seen.violation.site[0] = '\0';
    if (confirm(&trial, &result.diagnosis.attempts)) {
        result.diagnosis.attempts = 0;
        while (blame_ordinary_call(&trial))
            continue;
        /* The rule that made it a note may be about a condition that it does not even need. */
        if (trial.wanted.verdict == VERDICT_NOTE)
            simplify(&trial, WITHOUT_CONDITIONS, NULL);
        if (trial.wanted.verdict == VERDICT_FAIL || is_about_harm(&trial.wanted))
            conclude(&trial, finding, seconds, &result);
    }
    trial_end(&trial);
    return result;
}

/* A fault that the plain build shows too is reported from there, since its reproducer then needs no
 * sanitizer. */
static void move_to_plain_build(struct target *plain, struct finding *finding,
                                replay_function *replay) {
    struct trial trial = trial_of(plain, finding, replay);
    struct finding seen = {0};
    if (experiment_on(&trial, &finding->seen.trace, UNCHANGED, NULL, &seen) == STILL_SHOWS) {
        locate(plain, &seen, &seen.seen.trace, ALL_STEPS);
        finding->diagnosis.stack = seen.diagnosis.stack;
        finding->seen.binding = seen.seen.binding;
    }
    finding_clear(&seen);
    trial_end(&trial);
}

/* No contract says that a malloc works when it is opened with dlopen at all. */
static void excuse_plain_dlopen(struct target *build, struct finding *finding,
                                replay_function *replay) {
    struct trial trial = trial_of(build, finding, replay);
    enum experiment_result preloaded =
        experiment_on(&trial, &finding->seen.trace, PRELOADED, NULL, NULL);
    if (preloaded > STILL_SHOWS && survives(&trial, OPENED_BY_MAIN_THREAD, NULL)) {
        finding->verdict = VERDICT_NOTE;
        snprintf(finding->seen.violation.message, sizeof finding->seen.violation.message,
                 "it also fails when the main thread opens it, so it may have to be preloaded");
    }
    trial_end(&trial);
}

void triage(struct target *target, struct finding *finding, double seconds,
            replay_function *replay) {
    if (is_of_sanitizer_build(finding) && !is_from_sanitizer(finding))
        move_to_plain_build(target, finding, replay);
    struct target *build = build_of(target, finding);
    struct finding scheduled = {0};
    bool has_schedule = find_schedule_for(build, finding, seconds, &scheduled);
    struct finding result =
        try_finding(build, has_schedule ? &scheduled : finding, false, seconds, replay);
    finding_clear(&scheduled);
    /* To save time, the shrinker accepted any damage as this finding. If the result is damage by
     * another store, the trace is shrunk again with the store held fixed. */
    if (finding->seen.violation.damage.seed && !has_schedule && lie_apart(finding, &result)) {
        finding_clear(&result);
        result = try_finding(build, finding, true, seconds, replay);
    }
    /* A hang that the first run proved with the full time-out stays a failure, even if the
     * shrunk trace is in doubt. */
    if (!rule_of(&result) || (result.diagnosis.doubtful && finding->seen.is_proven_hang)) {
        if (result.diagnosis.attempts && !interrupted) {
            finding->diagnosis.attempts =
                finding->verdict == VERDICT_FAIL ? result.diagnosis.attempts : 0;
            doubt(finding);
        }
        finding_clear(&result);
        return;
    }
    result.seen.origin = finding->seen.origin;
    result.seen.seconds = finding->seen.seconds;
    result.is_counted = finding->is_counted;
    finding->seen.origin = NULL;
    if (is_leak(&result))
        memcpy(result.seen.violation.site, finding->seen.violation.site,
               sizeof result.seen.violation.site);
    finding_replace(finding, &result);
    excuse_plain_dlopen(build, finding, replay);
}
