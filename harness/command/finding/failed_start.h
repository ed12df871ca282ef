/* A target whose init function has a fault. Nothing else can be tested, so that is its one finding.
 */
#pragma once

#include "command/finding/collector.h"

void report_failed_start(const struct policy *policy, struct section *section);
