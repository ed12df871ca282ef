/* Finds the library that a target stands for, and opens it. */
#pragma once

#include "command/binary/library.h"
#include "command/target/target.h"

/* Finds the library, binds it and surveys it, and ends the command if it cannot be tested. */
struct target *target_open(const char *name, const struct choices *choices);

/* The steps of that, for a library that is built first. `file` gives the target its label. */
struct target *target_new(const char *name, const char *file, const struct choices *choices);
void read_library(const struct target *target, struct library *library);
void open_library(struct target *target);
