/* mcheck's handler. It ends its process, since the heap is not to be used after the damage. */
#include <mcheck.h>

#include "worker/script/probe_tools.h"

enum { SOUND, OVERRUN, UNDERRUN, DOUBLE_FREE, HANDLED = 40 };

static void handler(enum mcheck_status status) {
    _exit(HANDLED + status);
}

static void free_after(unsigned damage) {
    volatile unsigned char *block = malloc_(100);
    if (damage == DOUBLE_FREE)
        free_((void *)block);
    else if (damage != SOUND)
        block[damage == OVERRUN ? 100 : -1] ^= 0xff;
    free_((void *)block);
}

static int handled(unsigned damage) {
    int status = status_of(free_after, damage);
    return WIFEXITED(status) ? WEXITSTATUS(status) - HANDLED : -1;
}

static void calls_handler(unsigned unused) {
    int (*start)(void (*)(enum mcheck_status)) = needed("mcheck");
    calling("mcheck");
    if (start(handler) != 0)
        probe_skip("mcheck is off; glibc has it in libc_malloc_debug.so.0");
    EXPECT(status_of(free_after, SOUND) == 0, "freeing a sound block did not return");
    EXPECT(handled(OVERRUN) == MCHECK_TAIL,
           "freeing an overrun block did not call the handler with MCHECK_TAIL");
    EXPECT(handled(UNDERRUN) == MCHECK_HEAD,
           "freeing an underrun block did not call the handler with MCHECK_HEAD");
    /* Freeing may overwrite the header, so any complaint will do. */
    EXPECT(handled(DOUBLE_FREE) > MCHECK_OK, "a second free did not call the handler");
}

END_OF_SHARED_CODE;
PROBE(RULE_MCHECK, calls_handler);
