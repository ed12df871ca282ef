/* Damage surfaces far from its cause, and at many places. These experiments show which findings are
 * such effects: each replays a shrunk trace with one thing changed. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

/* Fills in what each confirmed failure depends on. */
void find_causes(struct target *target, const struct findings *findings);
