/* How bad a finding is. That follows from its rule, and from what its shrunk trace needs. */
#pragma once

#include "command/finding/finding.h"

enum severity { SEVERITY_LOW, SEVERITY_MEDIUM, SEVERITY_HIGH, SEVERITIES };
extern const char *const severity_names[SEVERITIES];

/* A trace that has not been shrunk may have conditions that it does not need, so they do not lower
 * its severity. */
enum severity severity_of(const struct survey *survey, const struct finding *finding);
/* Orders findings for a report: the higher comes first. It follows the severity, and then how
 * likely a program is to meet the fault. */
unsigned urgency_of(const struct survey *survey, const struct finding *finding);
/* Whether its trace needs exhaustion, absurd arguments, or a process's start, fork or exit. */
bool needs_extremes(const struct survey *survey, const struct finding *finding);
