/* The statistics. The margins are wide, because a cache may count as in use. */
#include "worker/script/probe_tools.h"

enum { BLOCKS = 8000, SIZE = 5000, TOTAL = BLOCKS * SIZE };

static void tracks_use(unsigned unused) {
    static void *blocks[BLOCKS];
    calling(find("mallinfo2") ? "mallinfo2" : "mallinfo");
    size_t before = statistics().uordblks;
    for (int i = 0; i < BLOCKS; i++)
        blocks[i] = served(malloc_(SIZE));
    size_t during = statistics().uordblks;
    if (during == before)
        probe_note("it is defined, and its count of bytes in use never moves");
    EXPECT(during > before + TOTAL / 4 * 3, "after %d more bytes, uordblks went from %zu to %zu",
           TOTAL, before, during);
    EXPECT(!find("mallinfo") || statistics_from("mallinfo").uordblks == during,
           "mallinfo and mallinfo2 disagree on uordblks");
    for (int i = 0; i < BLOCKS; i++)
        free_(blocks[i]);
    size_t after = statistics().uordblks;
    if (after < during - TOTAL / 40)
        return;
    /* Memory in a quarantine may count as in use, but then it does not serve the next requests. */
    for (int i = 0; i < BLOCKS; i++)
        served(malloc_(SIZE));
    EXPECT(statistics().uordblks > after + TOTAL / 4,
           "after freeing %d bytes, uordblks went from %zu to %zu", TOTAL, during, after);
    probe_note("freed memory still counts as in use");
}

END_OF_SHARED_CODE;
PROBE(RULE_MALLINFO, tracks_use);
