/* What a run adds to its section beside its findings: what it tested, and what it left undecided.
 * The caller holds the collector's lock, and `where` names the work for a message. */
#pragma once

#include "command/finding/collector.h"
#include "command/races/explore.h"

void note_run(const struct collector *collector, const struct run *run, const char *where);
void note_exploration(struct section *section, const struct exploration *exploration,
                      const char *where);
bool run_has_exercised(const struct run *run, enum rule_id rule);
/* Whether the run of a part has finished, and has put its own check's rule to the test. */
bool part_has_exercised(const struct run *run, enum rule_id check);
