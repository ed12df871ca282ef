/* Sweeps and workloads that several families of checks share. */
#pragma once

#include "worker/script/script.h"

/* An impossible size that is far from any limit, so that no rounding of it wraps. A check may also
 * name numbers that only 64 bits hold: a 32-bit worker leaves those calls out. */
#define ROUND_IMPOSSIBLE_SIZE BY_WORD(BIT(62), IMPOSSIBLE_SIZE)

/* For the struct call_choice of a costly check. This leaves out the calls that share their code
 * with another. */
#define MOST .without = REDUNDANT

/* The C library's functions that take no alignment. */
#define PLAIN_KINDS OP_MALLOC, OP_CALLOC, OP_REALLOC, OP_REALLOCARRAY
#define ALIGNED_FUNCTIONS OP_ALIGNED_ALLOC, OP_POSIX_MEMALIGN, OP_MEMALIGN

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
/* Whether the heap and the address space may have room for blocks of 4 GiB and more. */
bool may_serve_giants(void);
/* Enough blocks of this size to fill a slab and start the next. */
uint64_t slabful(enum op_kind kind, uint64_t size);
/* Enough to use up a thread's cache, and to get to what was freed last. */
uint64_t cacheful(uint64_t size);
/* A size up to `limit`, each magnitude as likely as the next. */
uint64_t random_size(uint64_t limit);
/* One of the chosen calls that the target has, and that can be made on the heap in use. */
enum op_kind random_call(struct call_choice choice);
/* Allocates, resizes and frees at random over `names` names from `first`, then frees the rest. */
void churn(uint32_t first, uint32_t names, uint64_t rounds, uint64_t largest);
/* Fills the heap until it refuses `size` bytes in the way of `kind`, under the names C and D. */
void fill_up(enum op_kind kind, uint64_t size);

/* A call with this effect on a whole heap, if the target has one. */
void on_heap(enum effect effect, unsigned heap);
/* Leaves blocks of random sizes under a name, in the heap that is in use, with holes between them.
 */
void scatter(uint32_t name, uint64_t count, uint64_t largest);
/* Asks for ever smaller blocks under the name D, from `size` down, until the heap has no room. */
void fill_to_the_brim(uint64_t size);
/* For `lacks` in a check. */
const char *lacks_fixed_size(const struct subject *subject);
const char *lacks_merging(const struct subject *subject);
