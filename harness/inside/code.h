/* Where the target's code lies in this process. */
#pragma once

#include "base/base.h"

struct code_range {
    uintptr_t start, end;
};
extern struct code_range library_code;

/* For the library at this path. The range stays empty if it is not loaded. */
void find_library_code(const char *path);
bool is_library_code(uintptr_t address);
