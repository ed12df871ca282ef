/* Looks for a schedule behind a finding that threads met as they ran freely. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

/* If one is found within about `seconds`, `found` gets that finding and its trace. */
bool find_schedule_for(struct target *target, const struct finding *finding, double seconds,
                       struct finding *found);
