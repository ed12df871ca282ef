/* The first workers of a target, which show that it starts and learn what it is like. */
#pragma once

#include "runner/library.h"
#include "runner/target.h"

/* Ends the command if the target cannot start, or seems to lack a call that sets it up. */
void target_survey(struct target *target, const struct library *library);
/* For a further build of a target that has started. A sanitizer's report ends the command. */
bool target_starts(struct target *target);
