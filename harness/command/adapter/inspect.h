/* Finds out what sources in C or C++ have to offer. It compiles them and reads the debug data. */
#pragma once

#include "command/adapter/api.h"

/* `library` is their plain build, or NULL if there is none yet. Ends the command if they cannot be
 * compiled. */
struct api inspect_sources(const struct sources *sources, const struct choices *choices,
                           const char *library);
/* Whether they are nothing but headers. */
bool are_headers(const struct sources *sources);
