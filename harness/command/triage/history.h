/* The first cuts of a very long trace, such as all the inputs that a fuzzer's process has run. Each
 * replay of that is slow, so these passes make few candidates, and ones that are much shorter. */
#pragma once

#include "command/triage/shrink.h"

void shrink_history(struct shrinker *shrinker);
