/* CPython's allocator domains. The main thread starts the interpreter and holds the GIL throughout,
 * so only the raw domain is called from other threads. */
#include "catalog/interfaces/shared.h"

static void *(*error_occurred)(void), (*clear_error)(void);
static _Thread_local bool holds_gil;

static void start_python(void) {
    void (*initialize)(int) = find("Py_InitializeEx");
    if (initialize)
        initialize(0);
    error_occurred = find("PyErr_Occurred");
    clear_error = find("PyErr_Clear");
    holds_gil = error_occurred && clear_error;
}

static bool exception_is_set(void) {
    return holds_gil && error_occurred();
}

END_OF_SHARED_CODE;

static const char *start(void) {
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (interface_call_name(backend.interface, kind) && !backend.entries[kind])
            return "it must export Malloc, Calloc, Realloc and Free for all three domains";
    start_python();
    return NULL;
}

static void judge(const struct demand *demand, const struct outcome *outcome) {
    if (!demand)
        return;
    if (!demand->size && !shortage_here())
        REQUIRE(RULE_PY_ZERO, outcome->block, "expected a block, but it returned NULL");
    if (demand->size && !outcome->block)
        REQUIRE(RULE_PY_EXCEPTION, !exception_is_set(),
                "it returned NULL with a Python exception set");
    if (!outcome->block && exception_is_set())
        clear_error();
}

DEFINE_PROFILE(pymem, "pymem", "pymem", "CPython's raw, mem and object domains",
               OTHER_HEAPS | OTHER_THREADED, .source = "Python C API 3.11, Memory Management",
               .fails = RULES(RULE_PY_ZERO, RULE_PY_EXCEPTION, RULE_PY_LIMIT, RULE_PY_HOOKS,
                              RULE_PY_FILLS, RULE_PY_DETECTS, RULE_PY_DEBUG),
               .notes = RULES(RULE_ALIGNMENT));

/* The interpreter's extension modules expect its symbols to be global. */
DEFINE_INTERFACE(pymem, "pymem", "CPython's three allocator domains", &pymem_profile,
                 .calls = {[OP_MALLOC] = "PyMem_RawMalloc",
                           [OP_CALLOC] = "PyMem_RawCalloc",
                           [OP_REALLOC] = "PyMem_RawRealloc",
                           [OP_FREE] = "PyMem_RawFree"},
                 .signature = {"PyMem_RawMalloc"}, .threads = true, .needs_global_symbols = true,
                 .zero_resize = ZERO_RESIZE_KEEPS, .keyword_calls = ALIAS, .source = __FILE__,
                 .start = start, .start_in_c = "start_python();",

                 .judge = judge);
