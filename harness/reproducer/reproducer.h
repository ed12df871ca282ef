/* Writes a finding as a C program that needs nothing from allocvet. */
#pragma once

#include "finding/finding.h"

/* The program exits nonzero where the finding's rule is broken, and 0 on a sound allocator.
 * `path` is the library that was tested. */
char *reproducer_text(const struct subject *subject, const char *path,
                      const struct finding *finding, const char *file_name);
