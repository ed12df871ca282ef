/* The adapter for CPython's allocator domains. The main thread starts the interpreter and holds
 * the GIL throughout, so only the raw domain is called from other threads. */
#include "backend/backend.h"

static const enum op_kind kinds[] = {OP_MALLOC, OP_CALLOC, OP_REALLOC, OP_FREE};
static void *functions[DOMAIN_KINDS][COUNT(kinds)];
static void *(*error_occurred)(void);
static void (*clear_error)(void);
static _Thread_local bool holds_gil;

static void select_domain(enum domain domain) {
    for (size_t i = 0; i < COUNT(kinds); i++)
        backend.entries[kinds[i]] = functions[domain][i];
    backend.threads = domain == DOMAIN_RAW && !backend.binding->single_threaded;
}

static void call_python(enum op_kind kind, void *block, const uint64_t arg[2],
                        struct outcome *outcome) {
    call_entry(kind, block, arg, outcome);
    if (!outcome->block && kind != OP_FREE && holds_gil && error_occurred()) {
        outcome->raised = RAISED_OTHER;
        clear_error();
    }
}

const char *open_pymem(void) {
    for (enum domain domain = 0; domain < DOMAIN_KINDS; domain++)
        for (size_t i = 0; i < COUNT(kinds); i++) {
            char name[SYMBOL_SIZE];
            binding_call_name(backend.binding, kinds[i], domain, name);
            if (!(functions[domain][i] = backend_symbol(name)))
                return "it must export Malloc, Calloc, Realloc and Free for all three domains";
        }
    void (*initialize)(int) = backend_symbol("Py_InitializeEx");
    if (initialize)
        initialize(0);
    error_occurred = backend_symbol("PyErr_Occurred");
    clear_error = backend_symbol("PyErr_Clear");
    holds_gil = error_occurred && clear_error;
    backend.call = call_python;
    backend.select_domain = select_domain;
    select_domain(DOMAIN_RAW);
    return NULL;
}
