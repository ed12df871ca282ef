/* Writes a finding as a C program that needs nothing from allocvet. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

/* The program exits nonzero where the finding's rule is broken, and 0 on a sound allocator. `path`
 * is where it will be saved. */
char *reproducer_text(const struct target *target, const struct finding *finding, const char *path);
/* That of its file: ".c", or ".cc" if it calls operators. */
const char *reproducer_ending(const struct target *target, const struct finding *finding);
