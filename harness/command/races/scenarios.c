#include "command/races/scenarios.h"

struct scenarios scenarios_of(struct target *target, const struct check *check, unsigned part,
                              unsigned effort, uint64_t seed) {
    struct scenarios scenarios = {check,
                                  {target, effort > 1, .random_state = seed + part},
                                  {check->rule, "", part, .effort = effort},
                                  seed,
                                  .count = 1};
    snprintf(scenarios.settings.name, sizeof scenarios.settings.name, "%s", check->name);
    return scenarios;
}

struct run *next_scenario(struct scenarios *scenarios, struct run **found) {
    enum { MOST_SCENARIOS = 1000 };
    struct exploration *exploration = &scenarios->exploration;
    if (scenarios->settings.scenario >= scenarios->count || exploration->is_cut_short ||
        interrupted)
        return NULL;
    struct run *run = run_new(exploration->target, MODE_CHECK);
    struct request *request = &run->mailbox->request;
    request->check = scenarios->settings;
    request->seed = scenarios->seed;
    run_followed(exploration, run);
    scenarios->count = MIN(request->check.scenario_count, MOST_SCENARIOS);
    scenarios->settings.memo = request->check.memo;
    scenarios->settings.scenario++;
    *found = explore(exploration, run);
    return run;
}
