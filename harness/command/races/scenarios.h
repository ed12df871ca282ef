/* Runs the scenarios of a check that explores schedules, for a suite and for a campaign. */
#pragma once

#include "command/races/explore.h"
#include "core/protocol/check.h"

struct scenarios {
    const struct check *check;
    struct exploration exploration;
    /* What the next worker is asked, and how many scenarios the part has said it has. */
    struct check_settings settings;
    uint64_t seed;
    unsigned count;
};

struct scenarios scenarios_of(struct target *target, const struct check *check, unsigned part,
                              unsigned effort, uint64_t seed);
/* Explores the next scenario. Returns its run with no preemption, or NULL after the last. `found`
 * gets the run of a schedule that broke a rule, or NULL. The caller frees both. */
struct run *next_scenario(struct scenarios *scenarios, struct run **found);
