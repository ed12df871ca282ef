#pragma once

#include "core/base/base.h"

/* Traces and logs are among the others, since only reading all of one would tell. A library stands
 * for a program too. */
enum contents {
    HOLDS_OTHER,
    HOLDS_REPORT,
    HOLDS_SOURCE,
    HOLDS_OBJECTS,
    HOLDS_LIBRARY,
    HOLDS_BASELINE
};
enum contents contents_of(const char *path);

/* Whether a regular file starts as a trace or a log, even if it goes wrong later. */
bool holds_calls(const char *path);
