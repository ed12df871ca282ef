/* What an interface's file includes. Its shared code may read and rebind the target's functions
 * under the names that a reproducer has for them. */
#pragma once

#include "core/protocol/demand.h"
#include "worker/model/model.h"

#define DEFINE_PROFILE(id, ...) const struct profile id##_profile = {__VA_ARGS__}
#define DEFINE_INTERFACE(id, ...) const struct interface id##_interface = {__VA_ARGS__}

#define malloc_ backend.entries[OP_MALLOC]
#define calloc_ backend.entries[OP_CALLOC]
#define realloc_ backend.entries[OP_REALLOC]
#define free_ backend.entries[OP_FREE]
#define memalign_ backend.entries[OP_MEMALIGN]
#define malloc_usable_size_ backend.entries[OP_USABLE_SIZE]

#define create_ backend.entries[OP_CREATE]
#define destroy_ backend.entries[OP_DESTROY]
#define clear_ backend.entries[OP_CLEAR]
#define check_ backend.entries[OP_CHECK]
#define statistics_ backend.entries[OP_STATISTICS]

/* Rows are written OWN_CALL(KIND, name, EFFECT, RESULT, (ROLES), traits). */
#define OWN_CALLS(...) .own_calls = ((const struct interface_call[]){__VA_ARGS__, {0}})
#define OWN_CALL(kind, name, ...)                                                                  \
    { OP_##kind, name, CALL_ROW(__VA_ARGS__) }

/* 0 if the target states none. */
static inline uint64_t exported_alignment(void) {
    const size_t *alignment = find(ALIGNMENT_SYMBOL);
    return alignment && is_power_of_two(*alignment) ? *alignment : 0;
}
