/* How a reproducer reaches the allocator. It calls each function through a pointer NAME_, because a
 * compiler may delete or fold the calls that it knows by name. */
#pragma once

#include "reproducer/writer.h"

/* The declarations of those pointers, and of what the shared code must know of the library. */
char *binding_declarations(const struct writer *writer, const char *path);
/* The first comment: the rule, what went wrong, and the command that runs it on this library. */
char *heading_of(const struct writer *writer, const char *path, const char *file_name);
/* Writes the start of `main`, which binds the pointers that `code` uses. */
void write_set_up(struct writer *writer, const char *code);
