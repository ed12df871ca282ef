/* A reproducer is shrunk as its trace was: it is built and run, and loses each piece of machinery
 * that it fails without. */
#pragma once

#include "command/reproducer/reproducer.h"

/* Builds a program, and runs it up to `runs` times. With `needs_all`, it counts as failing only if
 * each run fails as the finding did. Otherwise any failure of any run will do. A test puts a model
 * in the place of the real function. */
typedef enum proof reproducer_runner(const struct target *build, const struct finding *finding,
                                     const char *text, unsigned pieces, unsigned runs,
                                     bool needs_all);
reproducer_runner run_reproducer;

/* Fills in the finding's proof and pieces, unless the command is interrupted. */
void prove_reproducer(const struct target *build, struct finding *finding, reproducer_runner *run);
/* Those of the program that is sure to do all that the worker did. */
unsigned fullest_pieces(const struct finding *finding);
/* Whether a program is handed over. */
bool has_reproducer(const struct finding *finding);
