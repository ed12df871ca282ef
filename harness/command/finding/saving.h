/* The files of a finding: its trace, and its reproducer. */
#pragma once

#include "command/finding/collector.h"

/* Builds and runs the reproducer, to find its shortest form. The caller must not hold a lock. */
void prepare_to_save(struct target *target, struct finding *finding);
/* Writes those of a failure, once. Returns false if it could not. */
bool save_finding(const struct policy *policy, const struct section *section,
                  struct finding *finding);
