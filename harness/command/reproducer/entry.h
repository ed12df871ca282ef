/* How a reproducer starts: `main`, and whatever has to run before it. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"
#include "core/csource/writer.h"

/* `body` has the trace's statements, and `code` all the text that may call the allocator. */
void write_entry(struct writer *writer, const struct finding *finding, const struct needs *needs,
                 const struct texts *settings, const char *body, const char *code);
/* What the program exits with when it gets to its end. */
int finishing_status(const struct finding *finding);
