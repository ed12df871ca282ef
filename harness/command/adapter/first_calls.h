/* The trials that show whether a draft works at all. */
#pragma once

#include "command/adapter/trial.h"

/* Returns NULL, or what has gone wrong in the first plain calls. */
char *try_plain_calls(struct target *target);
