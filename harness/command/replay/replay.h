/* Files run under the model, each in a fresh worker. */
#pragma once

#include "command/finding/collector.h"

/* Runs the section's files, and fills it in. */
void run_files(const struct policy *policy, struct section *section);
/* Makes this process the worker that runs the file, so that a debugger can follow it. */
_Noreturn void run_file_in_foreground(struct target *target, const char *path);
