/* The program moves the break too, by odd amounts, while the heap grows and shrinks. */
#include <stdint.h>
#include <string.h>

#include "worker/script/probe_tools.h"

enum { ROUNDS = 24, BLOCKS = 16, SIZE = 50000 };
static const char refusal[] = "the allocator refused the memory";

/* Returns what went wrong, or NULL. */
static const char *grow_and_shrink(bool moves_break, size_t alignment) {
    unsigned char *own[ROUNDS], *blocks[BLOCKS];
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < BLOCKS; i++) {
            blocks[i] = malloc_(SIZE + 4000 * (size_t)round);
            if (!blocks[i] && !round && !i)
                return refusal;
            if (!blocks[i])
                continue;
            memset(blocks[i], 1 + i, SIZE);
            if ((uintptr_t)blocks[i] % alignment)
                return "after the program's sbrk, a block is misaligned";
        }
        if (moves_break && (intptr_t)(own[round] = sbrk(4097 + round)) == -1)
            probe_skip("the system refused to move the break");
        if (moves_break)
            memset(own[round], 0xee, 4097);
        for (int i = BLOCKS; i-- > 0;) {
            if (blocks[i] && !holds_only(blocks[i], 0, SIZE, 1 + i))
                return "after the program's sbrk, a live block has changed";
            if (blocks[i])
                free_(blocks[i]);
        }
        if (moves_break && (unsigned char *)sbrk(0) < own[round] + 4097)
            return "it moved the break below the program's own memory";
        for (int earlier = 0; moves_break && earlier <= round; earlier++)
            if (!holds_only(own[earlier], 0, 4097, 0xee))
                return "it wrote to memory that the program got from sbrk";
    }
    return NULL;
}

static void leave_break_alone(unsigned alignment) {
    _exit(grow_and_shrink(false, alignment) != NULL);
}

/* The break is to blame only for what the same calls get right without it. */
static void shares_the_break(unsigned unused) {
    unsigned alignment = 16;
    while (status_of(leave_break_alone, alignment) != 0)
        if (!(alignment /= 2))
            probe_skip(
                "these calls fail or are refused even if the program leaves the break alone");
    const char *problem = grow_and_shrink(true, alignment);
    if (problem == refusal)
        probe_skip("%s", refusal);
    EXPECT(!problem, "%s", problem);
}

END_OF_SHARED_CODE;
PROBE(RULE_SHARED_BREAK, shares_the_break, .goes_beyond_contract = true);
