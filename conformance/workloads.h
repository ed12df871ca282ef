/* Sweeps and workloads that several families of checks share. */
#pragma once

#include "worker/script/script.h"

/* An impossible size that is far from any limit, so that no rounding of it wraps. A check may also
 * name numbers that only 64 bits hold: a 32-bit worker leaves those calls out. */
#define ROUND_IMPOSSIBLE_SIZE BY_WORD(BIT(62), IMPOSSIBLE_SIZE)

/* The functions of C. The eight forms of new share their code two or four at a time, so the costly
 * checks take one of each sort, and the others all. */
#define C_ALLOCATING (ALLOCATING & ~NEWS)
#define C_FREEING (FREEING & ~DELETES)
#define SOME_NEWS (BIT(OP_NEW) | BIT(OP_NEW_ARRAY_ALIGNED_NOTHROW))
#define SOME_DELETES (BIT(OP_DELETE_SIZED) | BIT(OP_DELETE_ARRAY_ALIGNED))
#define MOST_ALLOCATING (C_ALLOCATING | SOME_NEWS)

enum grain {
    /* Powers of two and the sizes just past them. */
    COARSE,
    /* Both sides of the target's own size classes and constants, and of the classes and headers in
     * common use. */
    EDGES,
    /* Those, every size up to 1100, and close steps above. */
    EVERY_SIZE
};

/* The next size of a sweep, or 0 after the last that fits `limit` and the target's capacity. */
uint64_t next_size(uint64_t previous, enum grain grain, uint64_t limit);
#define FOR_EACH_SIZE(size, grain, limit)                                                          \
    for (uint64_t size = next_size(0, grain, limit); size; (size) = next_size(size, grain, limit))

/* `size`, or less on a small heap, so that `share` such blocks fit. */
uint64_t scaled(uint64_t size, uint64_t share);
/* Enough blocks of this size to fill a slab and start the next. */
uint64_t slabful(enum op_kind kind, uint64_t size);
/* A size up to `limit`, each magnitude as likely as the next. */
uint64_t random_size(uint64_t limit);
/* A call whose blocks a call of this kind can release. */
enum op_kind origin_for(enum op_kind release);
/* One of the kinds in the set that the target has. */
enum op_kind random_kind(uint64_t kinds);
/* Allocates, resizes and frees at random over `names` names from `first`, then frees the rest. */
void churn(uint32_t first, uint32_t names, uint64_t rounds, uint64_t largest);
/* Fills the heap until it refuses `size` bytes in the way of `kind`, under the names C and D. */
void fill_up(enum op_kind kind, uint64_t size);
