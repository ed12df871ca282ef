/* How bad a finding is. That follows from its rule, and from what its shrunk trace needs. */
#pragma once

#include "command/finding/finding.h"

enum severity { SEVERITY_LOW, SEVERITY_MEDIUM, SEVERITY_HIGH, SEVERITIES };
extern const char *const severity_names[SEVERITIES];

/* A trace that has not been shrunk may have conditions that it does not need, so they do not lower
 * its severity. */
enum severity severity_of(const struct survey *survey, const struct finding *finding);
/* Each orders findings for a report, with the higher first. The first refines the severity: what
 * ordinary calls meet comes before what needs extremes, and damage, a death or a leak before a mere
 * misaligned block. The second refines that by how likely a program is to make the calls. */
unsigned prominence_of(const struct survey *survey, const struct finding *finding);
unsigned urgency_of(const struct survey *survey, const struct finding *finding);
