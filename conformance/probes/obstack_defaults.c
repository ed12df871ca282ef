/* What a program gets that only starts an obstack: a result of 1, and the default handler. */
#include <obstack.h>

#include "worker/script/probe_tools.h"

static void *no_chunk(long size) {
    return NULL;
}

static void *one_chunk(long size) {
    static _Alignas(64) char chunk[1 << 16];
    return size <= (long)sizeof chunk ? chunk : NULL;
}

static int start_with(void *(*get_chunk)(long)) {
    static struct obstack stack;
    int (*begin)(struct obstack *, int, int, void *(*)(long), void (*)(void *)) =
        needed("_obstack_begin");
    return begin(&stack, 0, 0, get_chunk, NULL);
}

static void run_out(unsigned status) {
    *(int *)needed("obstack_exit_failure") = (int)status;
    start_with(no_chunk);
}

static void defaults(unsigned unused) {
    calling("_obstack_begin");
    EXPECT(start_with(one_chunk) == 1, "it got its chunk, and did not return 1");
    needed("obstack_exit_failure");
    int status = status_of(run_out, 9);
    EXPECT(WIFEXITED(status) && WEXITSTATUS(status) == 9,
           "the default handler did not exit with the status in obstack_exit_failure");
}

END_OF_SHARED_CODE;
PROBE(RULE_OB_DEFAULTS, defaults, .interface = &obstack_interface);
