/* What an allocator does about undefined behaviour. Each misuse happens in a child process. */
#include <signal.h>
#include <string.h>

#include "worker/script/probe_tools.h"

enum { DOUBLE_FREE, FOREIGN_FREE, INTERIOR_FREE, OVERRUN, UNDERRUN, STALE_WRITE };

static void commit(unsigned part) {
    static _Alignas(4096) unsigned char foreign[2 << 20];
    size_t size = (size_t[]){24, 5000, 1 << 20}[part % 3];
    unsigned kind = part / 3;
    void *before = malloc_(size);
    unsigned char *block = memset(malloc_(size), 'x', size);
    void *after = malloc_(size);
    if (kind == DOUBLE_FREE || kind == STALE_WRITE)
        free_(block);
    if (kind >= OVERRUN)
        memset(kind == OVERRUN ? block + size : kind == UNDERRUN ? block - 1 : block + 16, 'A', 1);
    if (kind != STALE_WRITE)
        free_(kind == FOREIGN_FREE    ? foreign + (size & ~(size_t)15)
              : kind == INTERIOR_FREE ? block + (size / 32 + 1) * 16
                                      : block);
    /* More use gives a late check its chance, such as one at the end of a quarantine. */
    free_(before);
    free_(after);
    for (int round = 0; round < 300; round++)
        free_(malloc_(size));
}

static void misuse(unsigned part) {
    calling("free");
    free_(served(malloc_((size_t[]){24, 5000, 1 << 20}[part % 3])));
    int status = status_of(commit, part), signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    EXPECT(status, "unnoticed");
    EXPECT(signal != SIGSEGV && signal != SIGBUS && signal != SIGFPE && signal != SIGALRM,
           "crashed");
    probe_observe("detected");
}

END_OF_SHARED_CODE;
#define MISUSE(kind)                                                                               \
    PROBE(RULE_##kind##_SMALL, misuse, .parts = BIT(3 * (kind)));                                  \
    PROBE(RULE_##kind##_MEDIUM, misuse, .parts = BIT(3 * (kind) + 1));                             \
    PROBE(RULE_##kind##_LARGE, misuse, .parts = BIT(3 * (kind) + 2))
MISUSE(DOUBLE_FREE);
MISUSE(FOREIGN_FREE);
MISUSE(INTERIOR_FREE);
MISUSE(OVERRUN);
MISUSE(UNDERRUN);
MISUSE(STALE_WRITE);
