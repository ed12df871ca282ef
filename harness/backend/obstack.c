/* The adapter for obstacks. Most of that interface is macros, which the executor expands. */
#include "backend/backend.h"

struct obstack_functions obstack_functions;

const char *open_obstack(void) {
    struct obstack_functions *found = &obstack_functions;
    *found = (struct obstack_functions){
        backend_symbol("_obstack_begin"),       backend_symbol("_obstack_begin_1"),
        backend_symbol("_obstack_newchunk"),    backend_symbol("obstack_free"),
        backend_symbol("_obstack_memory_used"), backend_symbol("obstack_alloc_failed_handler")};
    if (!found->begin || !found->begin_with_argument || !found->new_chunk || !found->release ||
        !found->memory_used || !found->failure_handler)
        return "it must export _obstack_begin, _obstack_begin_1, _obstack_newchunk, obstack_free, "
               "_obstack_memory_used and obstack_alloc_failed_handler";
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        backend.functions |= api_call_name(API_OBSTACK, kind) ? BIT(kind) : 0;
    return NULL;
}
