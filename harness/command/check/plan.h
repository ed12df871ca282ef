/* Which parts of which checks can run on a target, and what a worker is asked for one. */
#pragma once

#include "command/check/verdicts.h"
#include "command/process/run.h"

/* Why the check cannot run, as text that the caller frees; or NULL. */
char *obstacle_to_check(const struct check *check, const struct target *target);
/* The set of its parts that the target has the functions for. */
uint64_t parts_on(const struct check *check, const struct subject *subject);
/* Fills in the suite's jobs, in the order of their rules. */
void plan_suite(struct suite *suite);
/* A run that is ready to be executed. */
struct run *run_of_part(struct target *target, const struct check *check, unsigned part,
                        uint64_t seed);
/* The bounds of such a run. */
struct run_options options_of_part(const struct target *target, const struct check *check,
                                   double backstop);
