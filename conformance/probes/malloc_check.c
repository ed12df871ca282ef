/* MALLOC_CHECK_, which must be set when the process starts. */
#include <string.h>

#include "worker/script/probe_tools.h"

static void use_soundly(unsigned size) {
    free_(memset(realloc_(memset(malloc_(size), 1, size), 2 * (size_t)size), 2, 2 * (size_t)size));
}

/* The block gets the same byte throughout, which is sure to differ from the guard. */
static void overrun(unsigned size) {
    unsigned char *block = malloc_(size);
    free_(memset(block, block[size] ^ 0xff, size + 1));
}

static void free_twice(unsigned size) {
    void *block = malloc_(size);
    free_(block);
    free_(block);
}

static void aborts_on_damage(unsigned unused) {
    /* Each leaves slack, so that an allocator with no checks is not harmed by the extra byte. */
    static const unsigned sizes[] = {1, 17, 33, 97, 1009, 5009, 200001};
    unsigned caught = 0, missed = 0;
    needed("mcheck");
    calling("free");
    for (int i = 0; i < 7; i++) {
        EXPECT(status_of(use_soundly, sizes[i]) == 0, "sound use of %u bytes did not return",
               sizes[i]);
        *(status_of(overrun, sizes[i]) ? &caught : &missed) = sizes[i];
    }
    if (!caught)
        probe_skip("MALLOC_CHECK_ has no effect; glibc has it in libc_malloc_debug.so.0");
    EXPECT(!missed, "it stops an overrun of a block of %u bytes, but not of one of %u", caught,
           missed);
    EXPECT(status_of(free_twice, 100), "it does not stop a second free");
}

END_OF_SHARED_CODE;
PROBE(RULE_MALLOC_CHECK, aborts_on_damage, .environment = "MALLOC_CHECK_=3");
