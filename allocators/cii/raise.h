/* The two ways in which a Mem function fails. */
#pragma once

#include <stdbool.h>

#include "allocvet/cii.h"

static inline void require(bool holds, const char *file, int line) {
    if (!holds)
        Except_raise(&Assert_Failed, file, line);
}

static inline void *or_raise(void *block, const char *file, int line) {
    if (!block)
        Except_raise(&Mem_Failed, file ? file : __FILE__, file ? line : __LINE__);
    return block;
}
