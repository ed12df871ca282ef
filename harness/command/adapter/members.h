/* Drafts the adapter of an allocator in C or C++. */
#pragma once

#include "command/adapter/api.h"

/* NULL if nothing in it seems to allocate. */
struct draft *draft_from_api(const struct api *api, struct corrections corrections);
