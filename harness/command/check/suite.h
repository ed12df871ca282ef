#pragma once

#include "command/finding/collector.h"

/* Runs the checks on the section's target, and fills in the section. */
void run_suite(const struct policy *policy, struct section *section);
