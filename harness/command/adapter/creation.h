/* How a heap in C or C++ is made and ended: as --create says, or else by its functions. */
#pragma once

#include "command/adapter/jobs.h"

/* Also fills in the call that destroys it, and the size of a pool's blocks if that can be told. */
void draft_creation(struct draft *draft, const struct api *api, const struct jobs *jobs);
