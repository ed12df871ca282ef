/* The files of a finding: its trace, and its reproducer. */
#pragma once

#include "command/finding/collector.h"

/* Writes those of a failure, once. Returns false if it could not. */
bool save_finding(const struct policy *policy, const struct section *section,
                  struct finding *finding);
