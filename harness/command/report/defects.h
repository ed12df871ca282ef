/* A section's defects, in the order of a report, and in the words that several formats share. */
#pragma once

#include "command/report/report.h"

/* Brings verdicts up to date with the findings, numbers the defects from the worst, and puts the
 * failures first among the results. */
void section_settle(struct section *section);
/* The result that stands for a defect: the plainest of its severest. NULL after the last. */
const struct result *defect_lead(const struct section *section, unsigned defect);
/* Runs the next statement with `lead` set to that of each defect, the known ones last. */
#define FOR_DEFECTS(lead, section)                                                                 \
    for (const struct result *(lead) = defect_lead(section, 1); (lead);                            \
         (lead) = defect_lead(section, (lead)->defect + 1))

/* Whether the target said something as it died that the lead of its defect does not show. */
bool has_other_words(const struct finding *finding, const struct finding *lead);
/* Whether it has a place that the lead does not show. */
bool lies_elsewhere(const struct finding *finding, const struct finding *lead);
/* The defect's other results, folded: the further functions that break the lead's rule, the further
 * rules, and the further places. Each is NULL if there are none. */
char *further_functions(const struct section *section, const struct result *lead);
char *further_rules(const struct section *section, const struct result *lead);
char *further_places(const struct section *section, const struct result *lead);
/* The frame at fault. A wrong result has none, so it gets the start of the function that gave it.
 * NULL if that is not known either. */
const struct frame *frame_to_show(const struct section *section, const struct finding *finding);
