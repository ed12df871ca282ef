/* What to try next, for a library that cannot be tested as it is. Each is a guess from its names.
 */
#pragma once

#include "command/binary/library.h"

/* Sentences on what it does export, and how to make an allocator of that. */
char *hint_at_interface(struct library *library);
/* Sentences on its functions that may set up a heap and were not called, or NULL if it has none. */
char *hint_at_init(const struct library *library, const struct binding *binding);
