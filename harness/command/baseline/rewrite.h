#pragma once

#include "command/baseline/known.h"

/* Writes the baseline again, with an entry for each defect that is not known yet and without those
 * that are stale, and makes all failures known. Returns false, and leaves the file and the verdicts
 * as they were, if it cannot. Call baseline_apply first. */
bool baseline_rewrite(const struct baseline *baseline, struct report *report, const char *path);
