/* The statements of a trace as calls of the allocator's own API. */
#pragma once

#include "command/reproducer/program.h"

/* The body of a function, or NULL. With PIECE_LEDGER it keeps a list of its live blocks. Without,
 * each has a variable, which will do only for a few plain calls. */
char *own_calls_text(const struct program *program);
