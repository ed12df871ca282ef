#include "engine/beside.h"

#include "base/util.h"
#include "engine/plan.h"
#include "engine/schedules.h"

/* The part of one processor's time that goes to exploring schedules. */
#define SCHEDULE_SHARE 0.25
/* The same for the start and the end of a process. */
#define LIFE_SHARE 0.05

static void explore_next(struct campaign *campaign, struct scenarios *scenarios) {
    struct run *found = NULL, *run = next_scenario(scenarios, &found);
    if (!run)
        return;
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->section->counts.schedules += scenarios->exploration.counts.schedules;
    campaign->section->exercised[scenarios->check->rule] |= scenarios->exploration.has_stepped;
    pthread_mutex_unlock(&campaign->lock);
    FOR_ITEMS (finding, found ? found->findings : NULL, found ? found->finding_count : 0)
        if (finding->schedule.count)
            take_finding(campaign, found, finding, ended_at);
    run_free(run);
    run_free(found);
}

/* Waits until the work since `start` has taken only this share of the time. */
static void rest_after(struct campaign *campaign, double start, double share) {
    for (double end = start + (now() - start) / share; now() < end && goes_on(campaign);)
        usleep(10000);
}

/* Schedules need fresh processes, so they get a share of the time beside libFuzzer. */
static void keep_exploring(struct campaign *campaign, const struct check *check) {
    struct target *target = campaign->section->target;
    for (uint64_t seed = mix(target->choices->seed); goes_on(campaign); seed++) {
        struct scenarios scenarios = scenarios_of(target, check, 0, DEEP_EFFORT, seed);
        scenarios.exploration.watch = goes_on;
        scenarios.exploration.context = campaign;
        pthread_mutex_lock(&campaign->lock);
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            scenarios.exploration.is_known[rule] = campaign->request.fuzz.known[rule];
        pthread_mutex_unlock(&campaign->lock);
        double start = now();
        explore_next(campaign, &scenarios);
        rest_after(campaign, start, SCHEDULE_SHARE);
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

static void live_once(struct campaign *campaign, const struct check *check, uint64_t seed) {
    uint64_t parts = parts_on(check, &campaign->request.subject);
    unsigned part = (unsigned)(mix(seed) % 64);
    while (!(parts & BIT(part)))
        part = (part + 1) % 64;
    struct run *run = run_of_part(campaign->section->target, check, part, seed);
    run_execute(run, &(struct run_options){.watch = goes_on, .context = campaign});
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->section->exercised[check->rule] |= run->mailbox->finished && run->counts.served;
    pthread_mutex_unlock(&campaign->lock);
    FOR_ITEMS (finding, run->findings, run->finding_count)
        if (finding->violation.rule == check->rule)
            take_finding(campaign, run, finding, ended_at);
    run_free(run);
}

void keep_living(struct campaign *campaign) {
    const struct target *target = campaign->section->target;
    const struct check **lives = NULL;
    size_t count = 0;
    FOR_ITEMS (check, all_checks,
               interface_of(&target->subject.binding)->run_call ? 0 : check_count()) {
        AUTO_FREE char *obstacle =
            (*check)->is_about_life ? obstacle_to_check(*check, target) : NULL;
        if ((*check)->is_about_life && !obstacle &&
            contract_has(&target->subject.contract, (*check)->rule) &&
            is_asked_for(campaign->policy, (*check)->rule))
            APPEND(lives, count, *check);
    }
    for (uint64_t turn = 0; count && goes_on(campaign); turn++) {
        double start = now();
        live_once(campaign, lives[turn % count], mix(target->choices->seed) + turn);
        rest_after(campaign, start, LIFE_SHARE);
    }
    free(lives);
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
