/* Which of a suite's fatal runs are worth replaying to find their place. */
#pragma once

#include "command/check/verdicts.h"

/* Locates what ended the run, within the suite's budget. The caller must not hold its lock. */
void locate_in_time(struct suite *suite, const struct job *job, const struct run *run);
