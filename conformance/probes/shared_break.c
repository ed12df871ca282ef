/* The program moves the break too, by odd amounts, while the heap grows and shrinks. */
#include <stdint.h>
#include <string.h>

#include "suite/probe_tools.h"

enum { ROUNDS = 24, BLOCKS = 16, SIZE = 50000 };

static void shares_the_break(unsigned unused) {
    unsigned char *own[ROUNDS], *blocks[BLOCKS];
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < BLOCKS; i++) {
            blocks[i] = memset(served(malloc_(SIZE + 4000 * (size_t)round)), 1 + i, SIZE);
            EXPECT((uintptr_t)blocks[i] % 16 == 0,
                   "after the program's sbrk, a block is misaligned");
        }
        own[round] = sbrk(4097 + round);
        if ((intptr_t)own[round] == -1)
            probe_skip("the system refused to move the break");
        memset(own[round], 0xee, 4097);
        for (int i = BLOCKS; i-- > 0;) {
            EXPECT(holds_only(blocks[i], 0, SIZE, 1 + i),
                   "after the program's sbrk, a live block has changed");
            free_(blocks[i]);
        }
        EXPECT((unsigned char *)sbrk(0) >= own[round] + 4097,
               "it moved the break below the program's own memory");
        for (int earlier = 0; earlier <= round; earlier++)
            EXPECT(holds_only(own[earlier], 0, 4097, 0xee),
                   "it wrote to memory that the program got from sbrk");
    }
}

END_OF_SHARED_CODE;
PROBE(RULE_SHARED_BREAK, shares_the_break, .goes_beyond_contract = true);
