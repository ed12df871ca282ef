/* How a reproducer reaches the allocator. It calls each function through a pointer NAME_, because a
 * compiler may delete or fold the calls that it knows by name. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"
#include "core/csource/writer.h"

/* The declarations of those pointers, and of what the shared code must know of the library. */
char *binding_declarations(const struct writer *writer, const struct target *target);
/* The first comment: the rule, what went wrong, and the command that runs it on this library. */
char *heading_of(const struct writer *writer, const struct finding *finding,
                 const struct target *target, const char *path);
/* Writes a line that starts the program anew with this NAME=VALUE, unless it has that already. */
void write_setting(struct writer *writer, const char *setting);
/* Writes the lines that bind the pointers which `code` uses. `path` is an expression for the
 * library to open, if one has to be. */
void write_set_up(struct writer *writer, const char *code, const char *path);
