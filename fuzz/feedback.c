/* Guides libFuzzer by what calls do, which needs no access to the allocator's code. */
#include "fuzz.h"

enum { COUNTER_BITS = 12, COUNTERS = 1 << COUNTER_BITS, BLOCK_COUNTERS = 1 << 11 };

__attribute__((used, section("__libfuzzer_extra_counters"),
               aligned(64))) static uint8_t counters[COUNTERS + BLOCK_COUNTERS];

/* A counter is set rather than counted, so that a longer loop of the same calls is nothing new. */
static void feature(uint64_t family, uint64_t first, uint64_t second, uint64_t third) {
    uint64_t key = family << 48 | first << 32 | second << 16 | third;
    counters[key * 0x9e3779b97f4a7c15U >> (64 - COUNTER_BITS)] = 1;
}

/* Sorts sizes into none, each power of two up to 8 MiB, those from 1 GiB, and impossible ones. */
static uint64_t magnitude_of(uint64_t size) {
    return !size                     ? 0
           : size >= IMPOSSIBLE_SIZE ? 26
           : size >= BIT(30)         ? 25
                                     : 1 + MIN(floor_log2(size - 1), 23);
}

static uint64_t band_of(uint64_t size) {
    return !size ? 0 : size <= KIB ? 1 : size <= 64 * KIB ? 2 : size < BEYOND_ADDRESS_SPACE ? 3 : 4;
}

/* Calls that an allocator serves by the same path count as one. */
static uint64_t family_of(enum op_kind kind) {
    return op_is_delete(kind) ? OP_DELETE + (form_of(kind) & FORM_SIZED)
           : op_is_new(kind)  ? (form_of(kind) & FORM_ALIGNED ? OP_MEMALIGN : OP_NEW)
           : op_frees(kind)   ? OP_FREE
           : op_resizes(kind) ? OP_REALLOC
           : kind >= OP_ALIGNED_ALLOC && kind <= OP_PVALLOC ? OP_MEMALIGN
                                                            : kind;
}

/* A breakpoint is met only once in a process, so its feature needs no fixed counter. Each counter
 * gives eight, as libFuzzer tells its values apart. */
void feedback_note_block(uint32_t offset) {
    static unsigned blocks_noted;
    static const uint8_t values[] = {1, 2, 3, 4, 8, 16, 32, 128};
    unsigned number = blocks_noted++;
    counters[COUNTERS + number % BLOCK_COUNTERS] = values[number / BLOCK_COUNTERS % COUNT(values)];
    if (self.activity == model.activities && self.activity->phase == PHASE_CALL)
        note_novelty(constants_near(offset));
}

void feedback_start_input(void) {
    /* libFuzzer gives up on an empty corpus unless its first input shows some feature. */
    counters[0] = 1;
}

void feedback_observe(const struct behaviour *call) {
    if (blocks.shared)
        return;
    uint64_t family = family_of(call->kind), band = band_of(call->size);
    uint64_t outcome = call->refused ? 1 : call->moved ? 2 : call->reused ? 3 : 0;
    feature(0, call->kind, band, call->refused);
    if (X('f'))
        return;
    feature(1, family, magnitude_of(call->size), outcome);
    if (family == OP_MEMALIGN)
        feature(2, magnitude_of(call->alignment), band, call->size == call->alignment);
    if (call->origin != OP_END)
        feature(3, family << 8 | family_of(call->origin), band_of(call->old_size) << 8 | band,
                outcome << 1 | (call->size > call->old_size));
    if (call->starved || call->off_main)
        feature(4, family, band,
                (uint64_t)call->starved << 2 | (uint64_t)call->off_main << 1 | call->refused);
    feature(5, floor_log2(blocks.count) / 2, 0, 0);
}
