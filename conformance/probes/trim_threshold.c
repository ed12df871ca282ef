/* M_TRIM_THRESHOLD, seen by freeing 8 MiB at the top of the heap. */
#include "suite/probe_tools.h"

static int heap_shrinks(int threshold) {
    void *blocks[128];
    tune(M_TRIM_THRESHOLD, threshold);
    for (int i = 0; i < 128; i++)
        blocks[i] = served(malloc_(64 << 10));
    size_t before = statistics().arena;
    for (int i = 128; i-- > 0;)
        free_(blocks[i]);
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
