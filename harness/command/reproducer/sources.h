/* The code that a reproducer copies from, and the headers that it then needs. */
#pragma once

#include "command/finding/finding.h"
#include "command/reproducer/code.h"
#include "core/csource/writer.h"
#include "core/protocol/check.h"

/* `declarations` are the program's own, and come before any other of the same name. `probe` may be
 * NULL. */
struct code sources_for(const struct writer *writer, const struct finding *finding, unsigned pieces,
                        const struct check *probe, const char *declarations);
/* All that stands between the first comment and the copied code. `text` is the rest of the program.
 */
char *preamble_for(const struct writer *writer, const struct code *code, const char *text);
