/* M_TOP_PAD, seen in the steps by which the heap grows. */
#include "worker/script/probe_tools.h"

static size_t next_growth(void) {
    size_t before = statistics().arena;
    for (int i = 0; i < 1000 && statistics().arena <= before; i++)
        served(malloc_(60 << 10));
    return statistics().arena - before;
}

static size_t growth_under(int pad) {
    tune(M_TOP_PAD, pad);
    return next_growth();
}

static void top_pad(unsigned unused) {
    growth_under(0);
    size_t bare = growth_under(0), padded = growth_under(24 << 20), bare_again = growth_under(0);
    /* Some allocators take larger steps as they grow, whatever the setting. */
    if (padded <= 2 * bare + (1 << 20) || padded <= 2 * bare_again + (1 << 20))
        probe_note("M_TOP_PAD is accepted, and has no effect that mallinfo shows");
    EXPECT(padded >= 24 << 20, "under an M_TOP_PAD of 24 MiB, the heap grew by only %zu KiB",
           padded >> 10);
    tune(M_TOP_PAD, 24 << 20);
    tune_all_but(M_TOP_PAD);
    EXPECT(next_growth() >= 24 << 20, "setting other parameters undid M_TOP_PAD");
}

END_OF_SHARED_CODE;
PROBE(RULE_TOP_PAD, top_pad);
