/* How a reproducer starts: `main`, and whatever has to run before it. */
#pragma once

#include "command/reproducer/program.h"

/* `body` has the trace's statements, and `code` all the text that may call the allocator. */
void write_entry(struct writer *writer, const struct program *program, const char *body,
                 const char *code);
/* What the program exits with when it gets to its end. */
int finishing_status(const struct finding *finding);
