/* Which findings are one defect. */
#pragma once

#include "finding/finding.h"

/* Gives the findings of one defect the same `group`. Failures and known ones are never mixed. */
void findings_group(struct findings *findings);
