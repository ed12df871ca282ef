/* M_MMAP_MAX is a count of blocks, and 0 turns separate mappings off. */
#include "worker/script/probe_tools.h"

static size_t mappings_under(int most) {
    tune(M_MMAP_MAX, most);
    for (int i = 0; i < 5; i++)
        needs_own_mapping(1 << 20);
    return statistics().hblks;
}

static void mmap_max(unsigned unused) {
    tune(M_MMAP_THRESHOLD, 128 << 10);
    size_t start = statistics().hblks, none = mappings_under(0),
           three = mappings_under((int)start + 3);
    if (none - start == three - none)
        probe_note("M_MMAP_MAX is accepted, and has no effect that mallinfo shows");
    EXPECT(none == start, "under M_MMAP_MAX 0, %zu blocks were mapped", none - start);
    EXPECT(three == start + 3, "with room for 3 more under M_MMAP_MAX, %zu of 5 blocks were mapped",
           three - start);
    tune_all_but(M_MMAP_MAX);
    served(malloc_(4 << 20));
    EXPECT(statistics().hblks == three, "setting other parameters undid M_MMAP_MAX");
}

END_OF_SHARED_CODE;
PROBE(RULE_MMAP_MAX, mmap_max);
