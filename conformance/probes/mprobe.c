/* mprobe on sound and on damaged blocks. */
#include <mcheck.h>

#include "worker/script/probe_tools.h"

static void carry_on(enum mcheck_status status) {
    (void)status;
}

static void probes_blocks(unsigned unused) {
    int (*start)(void (*)(enum mcheck_status)) = needed("mcheck");
    enum mcheck_status (*examine)(void *) = needed("mprobe");
    calling("mprobe");
    if (start(carry_on) != 0)
        probe_skip("mcheck is off; glibc has it in libc_malloc_debug.so.0");
    for (size_t size = 1; size < 300000; size += size / 2 + 1) {
        volatile unsigned char *block = served(malloc_(size));
        EXPECT(examine((void *)block) == MCHECK_OK, "a sound block of %zu bytes is not MCHECK_OK",
               size);
        block[size] ^= 0xff;
        EXPECT(examine((void *)block) == MCHECK_TAIL,
               "an overrun block of %zu bytes is not MCHECK_TAIL", size);
        block[size] ^= 0xff;
        block[-1] ^= 0xff;
        EXPECT(examine((void *)block) == MCHECK_HEAD,
               "an underrun block of %zu bytes is not MCHECK_HEAD", size);
        block[-1] ^= 0xff;
        free_((void *)block);
    }
}

END_OF_SHARED_CODE;
PROBE(RULE_MPROBE, probes_blocks);
