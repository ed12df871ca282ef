/* Finds the place of a fault whose first run could not show it, by replaying its trace. */
#pragma once

#include "command/process/run.h"

/* The most that one search may take. A finding has one at first sight, and one once it is shrunk.
 */
#define LOCATING_SECONDS 0.5

/* The build of the target that showed a finding. */
static inline struct target *build_of(struct target *target, const struct finding *finding) {
    return finding->in_second_build ? target->instrumented : target;
}

/* Runs a finding's trace once. `patience` and `deadline` are as in struct run_options. */
struct run *replay_finding(struct target *build, const struct finding *finding,
                           struct replay_settings settings, double patience, double deadline);
/* Whether it has no place yet, and a replay might give it one. */
bool needs_locating(const struct finding *finding);
/* Fills in its stack, or else why there is none. `target` is the build that showed it. */
void locate(struct target *target, struct finding *finding, double seconds);
