/* Takes a finding from its first sight to a confirmed, shrunk trace. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

/* Whether the finding's trace shows it in one fresh process of this other build. If so, the finding
 * takes the place that it has there. */
bool move_to_build(struct target *target, struct finding *finding);
/* Confirms the finding in fresh processes, and shrinks its trace for at most about `seconds`.
 * It keeps its place, but may turn out to be another, simpler finding, and then becomes that one. A
 * note is only confirmed, unless it turns out to be a failure. */
void triage(struct target *target, struct finding *finding, double seconds);
