/* How wide the numbers are that a function takes and returns, by its debug data. */
#pragma once

#include "core/protocol/interface.h"

/* Fills in the symbol's widths. They stay 0 where the library does not tell. */
void read_widths(const char *path, const char *module, struct symbol *symbol);
