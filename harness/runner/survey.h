/* The first workers of a target, which show that it starts and learn what it is like. */
#pragma once

#include "runner/library.h"
#include "runner/target.h"

/* Ends the command if the target cannot start, or seems to lack a call that sets it up. */
void target_survey(struct target *target, const struct library *library);
/* Whether a second build survives the survey that it has taken over from the plain one. A
 * sanitizer's report during its start-up ends the command. */
bool target_works_alike(struct target *second);
