/* Damage surfaces far from its cause, and at many places. These experiments show which findings are
 * such effects: each replays a shrunk trace with one thing changed. */
#pragma once

#include "finding/finding.h"
#include "runner/target.h"

/* Fills in what each confirmed failure depends on. */
void find_causes(struct target *target, const struct findings *findings);
