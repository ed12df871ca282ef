/* Takes a finding from its first sight to a confirmed, shrunk trace. */
#pragma once

#include "command/triage/experiments.h"

/* Confirms the finding in fresh processes, and shrinks its trace for at most about `seconds`. It
 * keeps its place, but may turn out to be another, simpler finding, and then becomes that one. A
 * note is only confirmed, unless it turns out to be a failure. `target` is the plain build. */
void triage(struct target *target, struct finding *finding, double seconds,
            replay_function *replay);
