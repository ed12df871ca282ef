/* Shares a campaign's inputs out among libFuzzer processes. No choice reads the clock, so with one
 * job a seed always gives the same inputs. */
#pragma once

#include "command/fuzz/corpus.h"

/* Fills in the section. */
void run_campaign(const struct policy *policy, const struct campaign_options *options,
                  struct section *section);
