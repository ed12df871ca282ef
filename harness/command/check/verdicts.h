/* Turns what the parts of a suite met into the results of its checks. */
#pragma once

#include "command/check/plan.h"

/* Triage can show two findings to be one. This drops the repeats, and points the parts to the rest.
 */
void merge_findings(struct suite *suite);
/* Adds a result to the section for each check. */
void give_verdicts(struct suite *suite);
