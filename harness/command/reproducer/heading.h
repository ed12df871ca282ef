/* A reproducer's first comment, and the command in it. */
#pragma once

#include "command/reproducer/program.h"

/* It has a line each for the rule, for what went wrong, for the command that builds the program and
 * runs it on this library, and for the one that then runs it under gdb. */
char *heading_of(const struct writer *writer, const struct program *program);
/* The same with those two commands given. The second may be NULL. */
char *heading_with(const struct program *program, const char *command, const char *debugging);
/* The compiler and its flags, between spaces. */
char *compiler_for(const struct binding *binding, bool in_cxx);
#define ASAN_SETTINGS "ASAN_OPTIONS=allocator_may_return_null=1:detect_leaks=0"
