/* Turns a snapshot into the instructions that its thread was at. */
#pragma once

#include "core/protocol/snapshot.h"

struct code_address {
    /* An index into the snapshot's modules, or MOST_MODULES for code that has no file. */
    unsigned module;
    uint64_t offset;
};

/* `paths` has the file of each of the snapshot's modules. It fills in at most `most` addresses,
 * innermost first, and returns how many. A caller's address lies within its call instruction. */
size_t unwind(const struct snapshot *snapshot, char *const *paths, unsigned word_bytes,
              struct code_address *addresses, size_t most);
