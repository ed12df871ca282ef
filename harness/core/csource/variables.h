/* The calls of a plain reproducer, which keeps each block in a variable of its own. A variable
 * holds a live block or NULL wherever the program looks at it, whatever the allocator has refused.
 */
#pragma once

#include "core/csource/writer.h"

/* What is known of a variable's block. */
struct variable {
    /* The bytes that it is sure to have; and whether a resize may have made them more. */
    uint64_t size;
    bool is_resized;
    /* At some time it may have been too large to be filled whole. */
    bool was_large;
    /* The program asks for its usable size, and uses that many bytes. */
    bool has_surplus;
    /* It is the violation's block or the one which that overlaps; and it is the latter. */
    bool is_involved, is_overlapped;
    /* If not 0, loops leave up to so many blocks live, and the variable has only the last. */
    uint64_t most_left;
};

/* The trace with short loops written out, and with a name for each block. Its `culprit` is the
 * position of the statement at fault. The variables are by name. */
struct plain_trace {
    struct trace trace;
    uint64_t culprit;
    struct variable *variables;
};

/* False if the trace needs a ledger. The caller frees the members either way. */
bool make_plain(const struct trace *trace, const struct violation *violation,
                struct plain_trace *plain);
