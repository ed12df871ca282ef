/* Finds the constants that a library's code compares with. */
#pragma once

#include "command/binary/flow.h"
#include "core/protocol/constants.h"

void find_constants(struct constants *constants, const struct image *image,
                    const struct flow_map *map);
