/* M_TRIM_THRESHOLD, seen by freeing 8 MiB at the top of the heap. */
#include "worker/script/probe_tools.h"

/* An allocator may read the setting only as its heap grows, so each round makes that happen. */
static int heap_shrinks(int threshold) {
    void *blocks[512];
    int count = 0;
    tune(M_TRIM_THRESHOLD, threshold);
    for (size_t start = statistics().arena;
         count < 128 || (count < 512 && statistics().arena <= start); count++)
        blocks[count] = served(malloc_(64 << 10));
    size_t before = statistics().arena;
    while (count)
        free_(blocks[--count]);
    return statistics().arena + (1 << 20) < before;
}

static void trim_threshold(unsigned unused) {
    int low = heap_shrinks(128 << 10), high = heap_shrinks(64 << 20),
        low_again = heap_shrinks(128 << 10);
    if (low == high || low != low_again)
        probe_note("M_TRIM_THRESHOLD is accepted, and has no effect that mallinfo shows");
    EXPECT(low, "the heap shrank below M_TRIM_THRESHOLD, and not above it");
}

END_OF_SHARED_CODE;
PROBE(RULE_TRIM_THRESHOLD, trim_threshold);
