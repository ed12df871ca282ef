/* Short traces that put a draft to the test before any check does. What fails here may well be the
 * fault of a guess, so it never becomes a finding. */
#pragma once

#include "command/adapter/draft.h"
#include "command/target/target.h"

/* Each takes a target that has been built with its draft, and bound. */

/* Returns NULL, or what has gone wrong in the first plain calls. */
char *try_plain_calls(struct target *target);
/* Once those work: the draft's corrections, with what the heap does at its limits. */
struct corrections find_limits(struct target *target);
