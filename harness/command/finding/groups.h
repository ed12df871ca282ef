/* Which findings are one defect. */
#pragma once

#include "command/finding/finding.h"

/* Gives the findings of one defect the same `group`. Failures and known ones are never mixed. */
void findings_group(struct findings *findings);
/* Whether there is evidence, beyond a likeness of rules, that `effect` is due to the defect that
 * `cause` shows. */
bool findings_follow_from(const struct finding *effect, const struct finding *cause);
