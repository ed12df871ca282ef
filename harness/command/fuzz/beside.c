#include "command/fuzz/beside.h"

#include "command/check/plan.h"
#include "command/finding/accounts.h"
#include "command/fuzz/corpus_races.h"
#include "command/fuzz/fuzzer.h"
#include "command/paths/finder.h"
#include "core/base/util.h"

/* The runs beside the fuzzer are paced by its count of inputs, so that no choice reads the
 * clock. One run of each sort is due after this many. On a fast allocator, that gives schedules
 * about a quarter of a processor, and the other sorts a twentieth each. */
enum { INPUTS_PER_SCHEDULE = 150, INPUTS_PER_LIFE = 2000, INPUTS_PER_SIDE_RUN = 60000 };
/* The first few runs of those other sorts come sooner, since most faults show in them. */
enum { SOON = 8 };
/* The fuzzer finds most faults within its first inputs, and has the machine to itself for those. */
enum { HEAD_START = 500 };

static uint64_t due_at(uint64_t round, uint64_t inputs_per_round) {
    return HEAD_START + (round < SOON ? inputs_per_round * round * round / SOON / SOON
                                      : inputs_per_round * (round - SOON + 1));
}

struct pace {
    struct campaign *campaign;
    const struct exploration *exploration;
    uint64_t earlier_runs;
};

static bool awaits_next_schedule(void *context) {
    const struct pace *pace = context;
    return await_inputs(pace->campaign, (pace->earlier_runs + pace->exploration->counts.schedules) *
                                            INPUTS_PER_SCHEDULE);
}

/* Makes the first run of a part, and takes the findings that the check is about. */
static void run_first_of(struct campaign *campaign, struct series *series) {
    const struct check *check = series->spec.check;
    series->spec.paths = series->spec.paths ?: paths_for(series->spec.build, check);
    series->spec.limits =
        limits_of_part(series->spec.build, check, time_beside_fuzzer(series->spec.build));
    series->spec.limits.is_wanted = goes_on;
    series->spec.limits.context = campaign;
    series_next(series);
    struct run *run = series->run, *schedule = series->schedule;
    double ended_at = now();
    pthread_mutex_lock(&campaign->collector.lock);
    campaign->collector.section->counts.schedules += series->exploration.counts.schedules;
    campaign->collector.section->exercised[check->rule] |=
        check->explores ? series->exploration.has_stepped : part_has_exercised(run, check->rule);
    note_exploration(campaign->collector.section, &series->exploration, rules[check->rule].id);
    note_run(&campaign->collector, run, rules[check->rule].id);
    pthread_mutex_unlock(&campaign->collector.lock);
    FOR_ITEMS (finding, run->findings, run->finding_count)
        if (rule_of(finding) == check->rule || finding->seen.violation.fatal)
            take_finding(campaign, BESIDE, run, finding, ended_at);
    if (schedule)
        FOR_ITEMS (finding, schedule->findings, schedule->finding_count)
            if (finding->seen.schedule.count)
                take_finding(campaign, BESIDE, schedule, finding, ended_at);
    series_end(series);
}

static void explore_beside(struct pace *pace, struct series *series) {
    /* The first run of a scenario steps through its calls. */
    enum { RUNS_OF_FOLLOWING = 8 };
    struct campaign *campaign = pace->campaign;
    pace->exploration = &series->exploration;
    series->exploration.is_wanted = awaits_next_schedule;
    series->exploration.context = pace;
    pthread_mutex_lock(&campaign->collector.lock);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        series->exploration.is_known[rule] =
            calls_count(&campaign->suppressions[BESIDE].request.fuzz.known[rule]);
    pthread_mutex_unlock(&campaign->collector.lock);
    run_first_of(campaign, series);
    pace->earlier_runs += RUNS_OF_FOLLOWING + series->exploration.counts.schedules;
}

/* A random history has about as many schedules as ten paths of the corpus. */
static void keep_exploring(struct campaign *campaign, const struct check *check) {
    enum { TURNS_OF_THE_CORPUS = 10 };
    struct target *target = campaign->collector.section->target;
    struct pace pace = {campaign, .earlier_runs = HEAD_START / INPUTS_PER_SCHEDULE};
    struct corpus_races races = {target, campaign->workspace.corpus};
    uint64_t seed = mix(target->choices->seed);
    for (uint64_t turn = 0; await_inputs(campaign, pace.earlier_runs * INPUTS_PER_SCHEDULE);
         turn++) {
        struct series series = series_of_part(target, check, 0, seed, DEEP_EFFORT);
        bool is_random = turn % (1 + TURNS_OF_THE_CORPUS) == 0;
        seed += is_random;
        if (is_random || next_corpus_race(&races, &series))
            explore_beside(&pace, &series);
    }
    corpus_races_end(&races);
}

static const struct check *random_scenarios(const struct campaign *campaign) {
    const struct target *target = campaign->collector.section->target;
    FOR_ITEMS (check, all_checks, check_count())
        if ((*check)->is_random && target->subject.survey.threads &&
            contract_has(&target->subject.contract, (*check)->rule) &&
            (is_asked_for(campaign->collector.policy, (*check)->rule) ||
             is_asked_for(campaign->collector.policy, RULE_PARALLEL)))
            return *check;
    return NULL;
}

static void run_part(struct campaign *campaign, const struct check *check, unsigned part,
                     uint64_t seed) {
    struct target *target = campaign->collector.section->target;
    struct series series = series_of_part(target, check, part, seed, target->choices->effort);
    run_first_of(campaign, &series);
}

static bool can_run_beside(const struct campaign *campaign, const struct check *check) {
    const struct target *target = campaign->collector.section->target;
    AUTO_FREE char *obstacle = obstacle_to_check(check, target);
    return !obstacle && !check->interface &&
           !interface_of(&target->subject.binding)->has_own_checks &&
           contract_has(&target->subject.contract, check->rule) &&
           is_asked_for(campaign->collector.policy, check->rule);
}

void keep_living(struct campaign *campaign) {
    const struct target *target = campaign->collector.section->target;
    const struct check **lives = NULL;
    size_t count = 0;
    FOR_ITEMS (check, all_checks, check_count())
        if ((*check)->is_about_life && can_run_beside(campaign, *check))
            APPEND(lives, count, *check);
    for (uint64_t round = 0; count && await_inputs(campaign, due_at(round, INPUTS_PER_LIFE));
         round++) {
        const struct check *check = lives[round % count];
        uint64_t seed = mix(target->choices->seed) + round;
        const struct call_set parts = parts_on(check, &target->subject);
        unsigned part = calls_next(&parts, (unsigned)(mix(seed) % CALL_KINDS));
        part = part < CALL_KINDS ? part : calls_next(&parts, 0);
        run_part(campaign, check, part, seed);
    }
    free(lives);
}

static bool is_due_for_leaks(const struct campaign *campaign, const struct check *check,
                             unsigned part) {
    const struct target *target = campaign->collector.section->target;
    const struct call_set parts = parts_on(check, &target->subject);
    return rules[check->rule].traits & FAMILY_LEAK &&
           target->subject.contract.weights[check->rule] == WEIGHT_FAIL &&
           calls_have(&parts, part) && can_run_beside(campaign, check);
}

void search_for_leaks(struct campaign *campaign) {
    const struct target *target = campaign->collector.section->target;
    uint64_t round = 0;
    /* Every check has its first part before any has its second. */
    for (unsigned part = 0; part < CALL_KINDS; part++)
        FOR_EACH (urgency, 2, 1, 0)
            FOR_ITEMS (check, all_checks, check_count()) {
                if ((*check)->urgency != urgency || !is_due_for_leaks(campaign, *check, part))
                    continue;
                if (target->needs_no_overtime ||
                    !await_inputs(campaign, due_at(round++, INPUTS_PER_SIDE_RUN)))
                    return;
                run_part(campaign, *check, part, target->choices->seed);
            }
}

void explore_or_skip(struct campaign *campaign) {
    const struct check *check = random_scenarios(campaign);
    if (!check)
        return;
    const char *obstacle = obstacle_to_exploring(campaign->collector.section->target);
    if (obstacle)
        section_add_result(campaign->collector.section, check->rule, VERDICT_SKIP, NULL, obstacle);
    else
        keep_exploring(campaign, check);
}

void keep_racing(struct campaign *campaign) {
    enum { INPUTS_OF_A_RUN = 12 };
    struct target *target = campaign->collector.section->target;
    if (campaign->workspace.has_unrepeatable)
        run_fuzzer(campaign,
                   &(struct fuzzer_task){BESIDE, strictest_build(target), .only_stored = true});
    for (uint64_t round = 0; await_inputs(campaign, due_at(round, INPUTS_PER_SIDE_RUN)); round++)
        run_fuzzer(campaign,
                   &(struct fuzzer_task){BESIDE, round % 2 ? strictest_build(target) : target,
                                         target->subject.survey.threads ? INPUTS_OF_A_RUN : 1});
}
