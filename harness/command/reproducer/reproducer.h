/* Writes a finding as a C program that needs nothing from allocvet. */
#pragma once

#include "command/finding/finding.h"
#include "command/reproducer/form.h"
#include "command/target/target.h"

/* The program exits nonzero where the finding's rule is broken, and 0 on a sound allocator. It is
 * NULL if the finding cannot be written with so few pieces. */
char *reproducer_text(const struct target *target, const struct finding *finding,
                      struct program_form form);
/* That of its file: ".c", ".cc" if it calls operators, or that of the API that it calls. */
const char *reproducer_ending(const struct target *target, const struct finding *finding,
                              unsigned pieces);
/* How a worker would be started for the finding's trace, and so how the program is. */
struct request reproducer_request(const struct target *target, const struct finding *finding);
