/* Where the user wants only the first findings, a short look at each part tells which to start
 * with. A fault that a part shows at all mostly shows in its first calls. */
#pragma once

#include "command/check/plan.h"

/* Moves the first part that fails within a little work to the front of the suite. */
void screen_parts(struct suite *suite);
