#include "engine/schedules.h"

/* The schedules of one scenario. Few calls have more conflicts than the first figure. */
enum { SINGLE_PREEMPTIONS = 64, SINGLE_IF_DEEP = 256, MULTIPLE_IF_DEEP = 48 };

struct scenarios scenarios_of(struct target *target, const struct check *check, unsigned part,
                              unsigned effort, uint64_t seed) {
    struct scenarios scenarios = {check,
                                  {target, effort > 1 ? SINGLE_IF_DEEP : SINGLE_PREEMPTIONS,
                                   effort > 1 ? MULTIPLE_IF_DEEP : 0, seed + part},
                                  {check->rule, "", part, .effort = effort},
                                  seed,
                                  .count = 1};
    snprintf(scenarios.settings.name, sizeof scenarios.settings.name, "%s", check->name);
    return scenarios;
}

struct run *next_scenario(struct scenarios *scenarios, struct run **found) {
    enum { MOST_SCENARIOS = 1000 };
    struct exploration *exploration = &scenarios->exploration;
    if (scenarios->settings.scenario >= scenarios->count || exploration->is_cut_short || interrupted)
        return NULL;
    struct run *run = run_new(exploration->target, MODE_CHECK);
    struct request *request = &run->mailbox->request;
    request->check = scenarios->settings;
    request->seed = scenarios->seed;
    prepare_to_follow(run, scenarios->settings.effort > 1);
    run_execute(run, &(struct run_options){0});
    scenarios->count = MIN(request->check.scenario_count, MOST_SCENARIOS);
    scenarios->settings.memo = request->check.memo;
    scenarios->settings.scenario++;
    *found = explore(exploration, run);
    return run;
}
