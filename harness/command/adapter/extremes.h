/* The trials that show what a heap does when it is full, gets odd sizes, or is not the only one. */
#pragma once

#include "command/adapter/trial.h"

/* The first plain calls must have worked. Returns the draft's corrections, with those that follow.
 */
struct corrections find_limits(struct target *target);
