/* Damage surfaces far from its cause, and at many places. These experiments gather the evidence by
 * which such effects are grouped. */
#pragma once

#include "command/triage/experiments.h"

/* Fills in what each confirmed failure depends on. `target` is the plain build. */
void find_causes(struct target *target, const struct findings *findings, replay_function *replay);
