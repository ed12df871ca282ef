/* Finds the constants that a library's code compares with. */
#pragma once

#include "protocol/constants.h"
#include "scan/flow.h"

void find_constants(struct constants *constants, const struct image *image,
                    const struct flow_map *map);
