/* Builds the library that sources stand for, with an adapter if they need one. */
#pragma once

#include "command/target/compile.h"
#include "command/target/target.h"

/* As target_open. The build is kept in `folder`, for a debugger to read, unless that is NULL. */
struct target *target_build(const struct sources *sources, const struct choices *choices,
                            const char *folder);

/* Only builds, into a file that is kept. Ends the command if no other could load the result. */
void build_library(const struct sources *sources, enum build_kind kind, const char *output);
/* The same, with a drafted adapter if the sources need one. */
void build_with_adapter(const struct sources *sources, const struct choices *choices,
                        enum build_kind kind, const char *output);
/* Prints the adapter that they would be tested with. */
void print_adapter(const struct sources *sources, const struct choices *choices);
