#include "command/fuzz/beside.h"

#include "command/check/plan.h"
#include "command/fuzz/fuzzer.h"
#include "command/races/scenarios.h"
#include "core/base/util.h"

/* The fuzzer's inputs that pay for one of each. That gives schedules about a quarter of a processor
 * on a fast allocator, and the others a twentieth each, and reads no clock. */
enum { INPUTS_PER_SCHEDULE = 150, INPUTS_PER_LIFE = 2000, INPUTS_PER_SIDE_RUN = 60000 };
/* The first few of the latter two come sooner, since most faults show in them. */
enum { SOON = 8 };
/* The fuzzer finds most faults within its first inputs, and has the machine to itself for those. */
enum { HEAD_START = 500 };

static uint64_t due_at(uint64_t turn, uint64_t inputs_per_turn) {
    return HEAD_START + (turn < SOON ? inputs_per_turn * turn * turn / SOON / SOON
                                     : inputs_per_turn * (turn - SOON + 1));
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

static void explore_next(struct campaign *campaign, struct scenarios *scenarios) {
    struct run *found = NULL, *run = next_scenario(scenarios, &found);
    if (!run)
        return;
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->section->counts.schedules += scenarios->exploration.counts.schedules;
    campaign->section->exercised[scenarios->check->rule] |= scenarios->exploration.has_stepped;
    note_exploration(campaign->section, &scenarios->exploration, rules[scenarios->check->rule].id);
    pthread_mutex_unlock(&campaign->lock);
    if (run_fatal_finding(run))
        take_finding(campaign, BESIDE, run, run_fatal_finding(run), ended_at);
    FOR_ITEMS (finding, found ? found->findings : NULL, found ? found->finding_count : 0)
        if (finding->schedule.count)
            take_finding(campaign, BESIDE, found, finding, ended_at);
    run_free(run);
    run_free(found);
}

static void keep_exploring(struct campaign *campaign, const struct check *check) {
    /* The first run of a scenario steps through its calls. */
    enum { RUNS_OF_FOLLOWING = 8 };
    struct target *target = campaign->section->target;
    struct pace pace = {campaign, .earlier_runs = HEAD_START / INPUTS_PER_SCHEDULE};
    for (uint64_t seed = mix(target->choices->seed);
         await_inputs(campaign, pace.earlier_runs * INPUTS_PER_SCHEDULE); seed++) {
        struct scenarios scenarios = scenarios_of(target, check, 0, DEEP_EFFORT, seed);
        pace.exploration = &scenarios.exploration;
        scenarios.exploration.watch = awaits_next_schedule;
        scenarios.exploration.context = &pace;
        pthread_mutex_lock(&campaign->lock);
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            scenarios.exploration.is_known[rule] =
                campaign->lessons[BESIDE].request.fuzz.known[rule];
        pthread_mutex_unlock(&campaign->lock);
        explore_next(campaign, &scenarios);
        pace.earlier_runs += RUNS_OF_FOLLOWING + scenarios.exploration.counts.schedules;
    }
}

static const struct check *random_scenarios(const struct campaign *campaign) {
    const struct target *target = campaign->section->target;
    FOR_ITEMS (check, all_checks, target->subject.survey.threads ? check_count() : 0)
        if ((*check)->is_random && contract_has(&target->subject.contract, (*check)->rule) &&
            (is_asked_for(campaign->policy, (*check)->rule) ||
             is_asked_for(campaign->policy, RULE_PARALLEL)))
            return *check;
    return NULL;
}

static void run_part(struct campaign *campaign, const struct check *check, unsigned part,
                     uint64_t seed) {
    struct target *target = campaign->section->target;
    struct run_options options = options_of_part(target, check, time_beside_fuzzer(target));
    options.watch = goes_on;
    options.context = campaign;
    struct run *run = run_measured(run_of_part(target, check, part, seed), &options);
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->section->exercised[check->rule] |= part_has_exercised(run, check->rule);
    note_run(campaign->policy, campaign->section, run, rules[check->rule].id);
    pthread_mutex_unlock(&campaign->lock);
    FOR_ITEMS (finding, run->findings, run->finding_count)
        if (finding->violation.rule == check->rule || finding->violation.fatal)
            take_finding(campaign, BESIDE, run, finding, ended_at);
    run_free(run);
}

static bool can_run_beside(const struct campaign *campaign, const struct check *check) {
    const struct target *target = campaign->section->target;
    AUTO_FREE char *obstacle = obstacle_to_check(check, target);
    return !obstacle && !check->interface && !interface_of(&target->subject.binding)->run_call &&
           contract_has(&target->subject.contract, check->rule) &&
           is_asked_for(campaign->policy, check->rule);
}

void keep_living(struct campaign *campaign) {
    const struct target *target = campaign->section->target;
    const struct check **lives = NULL;
    size_t count = 0;
    FOR_ITEMS (check, all_checks, check_count())
        if ((*check)->is_about_life && can_run_beside(campaign, *check))
            APPEND(lives, count, *check);
    for (uint64_t turn = 0; count && await_inputs(campaign, due_at(turn, INPUTS_PER_LIFE));
         turn++) {
        const struct check *check = lives[turn % count];
        uint64_t seed = mix(target->choices->seed) + turn,
                 parts = parts_on(check, &target->subject);
        unsigned part = (unsigned)(mix(seed) % 64);
        while (!(parts & BIT(part)))
            part = (part + 1) % 64;
        run_part(campaign, check, part, seed);
    }
    free(lives);
}

static bool is_due_for_leaks(const struct campaign *campaign, const struct check *check,
                             unsigned part) {
    const struct target *target = campaign->section->target;
    return rules[check->rule].traits & FAMILY_LEAK &&
           target->subject.contract.weights[check->rule] == WEIGHT_FAIL &&
           parts_on(check, &target->subject) & BIT(part) && can_run_beside(campaign, check);
}

void search_for_leaks(struct campaign *campaign) {
    const struct target *target = campaign->section->target;
    uint64_t turn = 0;
    /* Every check has its first part before any has its second. */
    for (unsigned part = 0; part < 64; part++)
        FOR_EACH (urgency, 2, 1, 0)
            FOR_ITEMS (check, all_checks, check_count()) {
                if ((*check)->urgency != urgency || !is_due_for_leaks(campaign, *check, part))
                    continue;
                if (target->needs_no_overtime ||
                    !await_inputs(campaign, due_at(turn++, INPUTS_PER_SIDE_RUN)))
                    return;
                run_part(campaign, *check, part, target->choices->seed);
            }
}

void explore_or_skip(struct campaign *campaign) {
    const struct check *check = random_scenarios(campaign);
    if (!check)
        return;
    const char *obstacle = obstacle_to_exploring(campaign->section->target);
    if (obstacle)
        section_add_result(campaign->section, check->rule, VERDICT_SKIP, NULL, obstacle);
    else
        keep_exploring(campaign, check);
}

void keep_racing(struct campaign *campaign) {
    enum { INPUTS_OF_A_RUN = 12 };
    struct target *target = campaign->section->target;
    if (campaign->workspace.has_unrepeatable)
        run_fuzzer(campaign, &(struct turn){BESIDE, keenest_build(target), .only_stored = true});
    for (uint64_t turn = 0; await_inputs(campaign, due_at(turn, INPUTS_PER_SIDE_RUN)); turn++)
        run_fuzzer(campaign, &(struct turn){BESIDE, turn % 2 ? keenest_build(target) : target,
                                            target->subject.survey.threads ? INPUTS_OF_A_RUN : 1});
}
