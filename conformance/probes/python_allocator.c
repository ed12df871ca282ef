/* What reaches an allocator that is installed with PyMem_SetAllocator. */
#include <stdint.h>
#include <stdio.h>

#include "worker/script/probe_tools.h"

static struct allocator {
    void *context;
    void *(*malloc)(void *, size_t), *(*calloc)(void *, size_t, size_t),
        *(*realloc)(void *, void *, size_t);
    void (*free)(void *, void *);
} inner;
static int calls;

/* Each counts a call that carries the right context, and passes it on. */
static void *spy_malloc(void *context, size_t size) {
    calls += context == &calls;
    return inner.malloc(inner.context, size);
}

static void *spy_calloc(void *context, size_t count, size_t size) {
    calls += context == &calls;
    return inner.calloc(inner.context, count, size);
}

static void *spy_realloc(void *context, void *block, size_t size) {
    calls += context == &calls;
    return inner.realloc(inner.context, block, size);
}

static void spy_free(void *context, void *block) {
    calls += context == &calls;
    inner.free(inner.context, block);
}

static void *function(unsigned domain, const char *suffix) {
    char name[32];
    snprintf(name, sizeof name, "%s%s",
             (const char *[]){"PyMem_Raw", "PyMem_", "PyObject_"}[domain], suffix);
    calling(name);
    calls = 0;
    return needed(name);
}

static void ask_each_function(unsigned domain, size_t size, int expected, const char *complaint) {
    void (*get)(unsigned, struct allocator *) = needed("PyMem_GetAllocator"),
                                           (*set)(unsigned, struct allocator *) =
                                               needed("PyMem_SetAllocator");
    get(domain, &inner);
    set(domain, &(struct allocator){&calls, spy_malloc, spy_calloc, spy_realloc, spy_free});
    void *block = ((void *(*)(size_t))function(domain, "Malloc"))(size);
    EXPECT(calls == expected, "%s", complaint);
    ((void *(*)(size_t, size_t))function(domain, "Calloc"))(2, size / 2);
    EXPECT(calls == expected, "%s", complaint);
    block = ((void *(*)(void *, size_t))function(domain, "Realloc"))(block, size);
    EXPECT(calls == expected, "%s", complaint);
    ((void (*)(void *))function(domain, "Free"))(block);
    EXPECT(calls >= expected, "%s", complaint);
    set(domain, &inner);
}

static void gets_every_call(unsigned domain) {
    ask_each_function(domain, 100, 1,
                      "the call did not reach the installed allocator once, with its context");
}

static void gets_no_oversized_request(unsigned domain) {
    ask_each_function(domain, SIZE_MAX / 2 + 1, 0,
                      "a size above PY_SSIZE_T_MAX reached the installed allocator");
}

END_OF_SHARED_CODE;
PROBE(RULE_PY_HOOKS, gets_every_call, FIRST_PARTS(3));
PROBE(RULE_PY_LIMIT, gets_no_oversized_request, FIRST_PARTS(3));
