/* The variables that a worker is started with. */
#pragma once

#include "command/process/run.h"

/* As execve takes them. The caller frees each, and the list. */
char **environment_for(const struct run *run);
