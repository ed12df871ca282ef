/* The four allocation hooks. Each test hook only records its arguments. */
#include <string.h>

#include "worker/script/probe_tools.h"

static _Alignas(64) unsigned char stand_in[64];
static size_t seen[2];

static void *one_number(size_t first, const void *caller) {
    seen[0] = first;
    return stand_in;
}

static void *two_numbers(size_t first, size_t second, const void *caller) {
    seen[1] = second;
    return one_number(first, caller);
}

static void *refusing(size_t size, const void *caller) {
    return NULL;
}

/* calloc need not use the hook of malloc, but if it does it is still calloc. */
static void check_hooked_calloc(void) {
    void *volatile *hook = needed("__malloc_hook"), *old = *hook;
    calling("calloc");
    memset(stand_in, 7, sizeof stand_in);
    *hook = (void *)one_number;
    unsigned char *block = calloc_(3, 11);
    *hook = (void *)refusing;
    void *refused = calloc_(3, 11);
    *hook = old;
    EXPECT(block != stand_in || (holds_only(block, 0, 33, 0) && !refused),
           "it took its block from __malloc_hook, and did not clear it or pass on a refusal");
}

static void check_hooks(size_t size) {
    static const char *const names[] = {"__malloc_hook", "__realloc_hook", "__memalign_hook",
                                        "__free_hook"};
    void *(*align)(size_t, size_t) = needed("memalign");
    const char *working = NULL, *broken = NULL;
    for (int i = 0; i < 4; i++) {
        void *volatile *hook = needed(names[i]), *old = *hook, *block = served(malloc_(24)),
                       *result = stand_in;
        size_t first = (size_t[]){size, (size_t)block, 64, (size_t)block}[i],
               second = i % 3 ? size : 0;
        seen[0] = seen[1] = 0;
        *hook = second ? (void *)two_numbers : (void *)one_number;
        if (i == 3)
            free_(block);
        else
            result = i == 0 ? malloc_(size) : i == 1 ? realloc_(block, size) : align(64, size);
        *hook = old;
        *(result == stand_in && seen[0] == first && seen[1] == second ? &working : &broken) =
            names[i];
    }
    if (!working)
        probe_skip("the hooks have no effect; glibc has them in libc_malloc_debug.so.0");
    calling(broken ? broken : working);
    EXPECT(!broken,
           "it is not called in place of its function with the same arguments, though %s is%s",
           working, size > UINT32_MAX ? "; the size was over 4 GiB" : "");
}

static void hooks_are_called(unsigned with_giant) {
    check_hooks(33);
    if (with_giant && giant_size())
        check_hooks(giant_size());
    else
        check_hooked_calloc();
}

END_OF_SHARED_CODE;
PROBE(RULE_HOOKS, hooks_are_called, FIRST_PARTS(2));
