/* Memory and memory figures straight from the kernel, for code that must not call malloc. */
#pragma once

#include <sys/types.h>

#include "base/base.h"

/* Zeroed address space between guard pages, backed only where it is touched. NULL if refused. */
void *pages_reserve(size_t bytes);

struct footprint {
    uint64_t mapped, resident;
};

/* What a process has mapped, and its resident private memory. Process 0 is the caller. */
struct footprint footprint_of(pid_t process);
