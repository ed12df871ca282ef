/* M_TOP_PAD, seen in the steps by which the heap grows. */
#include "suite/probe.h"
#include "suite/probe_tools.h"

static size_t next_growth(int pad) {
    tune(M_TOP_PAD, pad);
    size_t before = statistics().arena;
    for (int i = 0; i < 1000 && statistics().arena <= before; i++)
        served(malloc_(60 << 10));
    return statistics().arena - before;
}

static void top_pad(unsigned unused) {
    next_growth(0);
    size_t bare = next_growth(0), padded = next_growth(24 << 20), bare_again = next_growth(0);
    /* Some allocators take larger steps as they grow, whatever the setting. */
    if (padded <= 2 * bare + (1 << 20) || padded <= 2 * bare_again + (1 << 20))
        probe_note("M_TOP_PAD is accepted, and has no effect that mallinfo shows");
    EXPECT(padded >= 24 << 20, "under an M_TOP_PAD of 24 MiB, the heap grew by only %zu KiB",
           padded >> 10);
}

PROBE_SOURCE;
PROBE(RULE_TOP_PAD, top_pad);
