/* malloc_trim's result, held against the memory that really went back. */
#include <string.h>

#include "worker/script/probe_tools.h"

static void trim_result(unsigned unused) {
    int (*trim)(size_t) = needed("malloc_trim"), (*set)(int, int) = find("mallopt");
    void *blocks[128];
    calling("malloc_trim");
    if (set)
        set(M_TRIM_THRESHOLD, 64 << 20);
    for (int i = 0; i < 128; i++)
        blocks[i] = memset(served(malloc_(64 << 10)), 1, 64 << 10);
    for (int i = 128; i-- > 0;)
        free_(blocks[i]);
    long before = resident_bytes();
    /* A quarter of the 8 MiB is enough, since a cache or a quarantine may keep the rest. */
    int result = trim(0), released = resident_bytes() < before - (2 << 20);
    EXPECT(result == 0 || result == 1, "expected 0 or 1, but it returned %d", result);
    EXPECT(result || !released, "it gave memory back, and returned 0");
    if (!released)
        probe_note("it returned %d, and 8 MiB of free memory stayed as it was", result);
    int claims = 0;
    while (claims < 20 && trim(0))
        claims++;
    /* Only a note, since glibc does this whenever a free chunk below the top spans a page. */
    if (claims == 20)
        probe_note("it goes on returning 1 with nothing left to give back");
}

END_OF_SHARED_CODE;
PROBE(RULE_TRIM, trim_result);
