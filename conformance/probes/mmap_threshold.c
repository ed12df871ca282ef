/* M_MMAP_THRESHOLD. Blocks stay live, because free space would be used before a mapping. */
#include "worker/script/probe_tools.h"

static int gets_a_mapping(int threshold, size_t size) {
    tune(M_MMAP_THRESHOLD, threshold);
    return needs_own_mapping(size);
}

static void mmap_threshold(unsigned unused) {
    /* An allocator may start its heap with the first request, whatever its size. */
    served(malloc_(1));
    int far_above = gets_a_mapping(64 << 10, 2 << 20), above = gets_a_mapping(1 << 20, 1100 << 10);
    int below = gets_a_mapping(1 << 20, 900 << 10), far_below = gets_a_mapping(16 << 20, 2 << 20);
    if (far_above == far_below)
        probe_note("M_MMAP_THRESHOLD is accepted, and has no effect that mallinfo shows");
    EXPECT(far_above && above, "a request above M_MMAP_THRESHOLD got no mapping of its own");
    EXPECT(!below, "a request below M_MMAP_THRESHOLD got a mapping of its own");
    size_t mappings = statistics().hblks;
    void *(*align)(size_t, size_t) = find("memalign");
    for (int i = 0; align && i < 1000; i++)
        served(align(4096, 100));
    EXPECT(statistics().hblks == mappings, "a small aligned request got a mapping of its own");
    tune_all_but(M_MMAP_THRESHOLD);
    served(malloc_(4 << 20));
    EXPECT(statistics().hblks == mappings, "setting other parameters undid M_MMAP_THRESHOLD");
    if (!((int (*)(int, int))needed("mallopt"))(M_MMAP_THRESHOLD, 0))
        probe_note("it rejects 0, the lowest M_MMAP_THRESHOLD");
}

END_OF_SHARED_CODE;
PROBE(RULE_MMAP_THRESHOLD, mmap_threshold);
