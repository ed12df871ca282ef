/* Decodes a logged step into the memory that it read and wrote. */
#pragma once

#include "core/protocol/steps.h"

struct access_range {
    uint64_t start, end;
    bool writes;
    /* It is one atomic instruction; and what it writes depends on what it finds there. */
    bool is_atomic, is_update;
    /* It lies in a library's data, and so is the same variable for any thread and any history. */
    bool is_static;
    /* It adds to a counter in one atomic step. */
    bool is_count;
};

enum { MOST_ACCESSES = 4 };

/* Whether the instruction is one of those that the linker puts between a call and its function. */
bool is_stub(const struct step *step);
/* Returns how many there are. The stack, which no other thread uses, is left out. */
size_t accesses_of(const struct step *step, bool is_32_bit, struct access_range *accesses);
