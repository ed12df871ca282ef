/* What a call gets beside its block and the numbers of its statement, and what it gives back beside
 * its result. The roles of its row say which members it uses. */
#pragma once

#include "core/base/base.h"

struct handed {
    void *heap, *mark, *memory, *statistics;
    size_t region_size, old_region_size;
    size_t its_size, its_alignment, size, offset;
    uintptr_t token;
};
extern _Thread_local struct handed handed __attribute__((tls_model("initial-exec")));
