/* How a reproducer reaches the allocator. A plain one calls its functions by their names. Any other
 * calls each through a pointer NAME_, which no compiler can see through. */
#pragma once

#include "command/reproducer/program.h"

/* False if the program needs the loader, and has none. */
bool can_reach_target(const struct writer *writer, const struct program *program);
/* The declarations of those pointers, and of what the shared code must know of the library. */
char *binding_declarations(const struct writer *writer, const struct target *target);
/* Declares the functions that `code` calls by name, unless the C library does. They are weak, so
 * that the program builds without the allocator too. */
void write_weak_declarations(const struct writer *writer, const char *code);
/* Writes a line that starts the program anew with this NAME=VALUE, unless it has that already. */
void write_setting(struct writer *writer, const char *setting);
/* Writes the lines that bind the functions which `code` uses, and set the heap up. `path` is an
 * expression for the library to open, if one has to be. */
void write_set_up(struct writer *writer, const struct target *target, const char *code,
                  const char *path);
