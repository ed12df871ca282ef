/* Evidence of a common cause, from the code that failures run.
 *
 * A fault that damages the heap shows as crashes, hangs and wrong results at places that are all
 * innocent. The faulty line is among those that a failing trace runs, and most likely among those
 * that similar traces do not run when they pass. These basic blocks are the failure's suspect code.
 * Another failure that runs all of them has been through that line too. One that does not is a
 * separate defect. */
#pragma once

#include "command/triage/experiments.h"

/* Fills in the `suspects` of the failures, if there are several defects and the target's code can
 * be read. `target` is the plain build. */
void find_suspects(struct target *target, struct findings *findings, replay_function *replay);
