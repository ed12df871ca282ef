/* Finds the place of a fault whose first run could not show it, by replaying its trace. */
#pragma once

#include "finding/finding.h"
#include "runner/target.h"

/* The most that one finding may take. */
#define LOCATING_SECONDS 1.0

/* Whether it has no place yet, and a replay might give it one. */
bool needs_locating(const struct finding *finding);
/* Fills in its stack, or else why there is none. `target` is the build that showed it. */
void locate(struct target *target, struct finding *finding, double seconds);
