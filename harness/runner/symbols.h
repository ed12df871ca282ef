/* The function and line of a place in a library, read from its file. */
#pragma once

#include "base/base.h"

struct place {
    /* Either is empty if the file does not tell. The line is "FILE:LINE". */
    char function[128], line[512];
};

/* `offset` counts from where the library was loaded. Any thread may call this. */
struct place place_in(const char *path, uint64_t offset);
