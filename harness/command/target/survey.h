/* The first workers of a target, which show that it starts and learn what it is like. */
#pragma once

#include "command/binary/library.h"
#include "command/target/target.h"

/* Ends the command if the target cannot start, or seems to lack a call that sets it up. */
void target_survey(struct target *target, const struct library *library);
/* Only the first run of that, whatever becomes of it. Traces can then be run on the target. */
struct run *survey_first_calls(struct target *target);
/* Whether that found a heap which is not meant to free, in an interface that allows for one. */
bool survey_shows_no_free(struct target *target);
/* NULL if a sanitizer build survives the survey that it has taken over from the plain one, or else
 * why it is of no use. A sanitizer's report during its start-up ends the command. */
char *obstacle_to_sanitizer_build(struct target *second);
