/* The variables that a worker, a compiler or a reproducer is started with. */
#pragma once

#include "command/process/run.h"

/* As execve takes them. The caller frees each of these lists with environment_free. */
char **environment_for(const struct run *run);
/* The command's own with one more variable. */
char **environment_with(const char *name, const char *value);
/* What the command in a reproducer's first comment gives it. `setting` is a NAME=VALUE, or NULL. */
char **environment_of_reproducer(const struct target *target, const char *setting);
void environment_free(char **environment);
