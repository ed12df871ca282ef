/* M_PERTURB. The blocks are too large for glibc's thread cache, which skips the fills. */
#include "worker/script/probe_tools.h"

enum { SIZE = 5000 };

static void perturb(unsigned unused) {
    int (*set)(int, int) = needed("mallopt");
    calling("mallopt");
    int accepted = set(M_PERTURB, 0xa5);
    unsigned char *first = served(malloc_(SIZE));
    EXPECT(accepted || !holds_only(first, 0, SIZE, 0x5a),
           "M_PERTURB took effect, and it returned 0");
    tune(M_PERTURB, 0xa5);
    if (!holds_only(first, 64, 128, 0x5a) && !holds_only(first, 64, 128, 0xa5))
        probe_note("M_PERTURB is accepted and ignored");
    EXPECT(holds_only(first, 0, SIZE, 0x5a),
           "under M_PERTURB 0xa5, a new block does not hold 0x5a throughout");
    EXPECT(holds_only(served(calloc_(1, SIZE)), 0, SIZE, 0),
           "under M_PERTURB, calloc does not give zeros");
    tune_all_but(M_PERTURB);
    EXPECT(holds_only(served(malloc_(SIZE)), 0, SIZE, 0x5a),
           "setting other parameters undid M_PERTURB");
    tune(M_PERTURB, 0x1c3);
    EXPECT(holds_only(served(malloc_(SIZE)), 0, SIZE, 0x3c),
           "under M_PERTURB 0x1c3, a new block does not hold 0x3c");
    free_(first);
    /* The allocator may keep its own data at either end of a freed block. */
    EXPECT(!holds_only(first, 64, SIZE - 64, 0x3c),
           "under M_PERTURB 0x1c3, a freed block holds 0x3c, not 0xc3");
    if (!holds_only(first, 64, SIZE - 64, 0xc3))
        probe_note("M_PERTURB fills new blocks, and not a freed one, which a cache may be holding");
}

END_OF_SHARED_CODE;
PROBE(RULE_PERTURB, perturb);
