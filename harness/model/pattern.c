#include "model/pattern.h"

#include <string.h>

/* Each stretch of a block is a copy of some part of one random table, so that filling and checking
 * run at the speed of memcpy and memcmp, and ASan sees both. */
enum { STRETCH = 4096, START_BITS = 13, PROBES = 32, PROBE_BYTES = 512 };

static uint8_t table[(1 << START_BITS) + STRETCH];
static const uint8_t zeros[STRETCH];
/* The dense limit, and how much of each end of a larger block is covered. */
static uint64_t dense, end_bytes;

void pattern_start(uint64_t dense_limit) {
    dense = dense_limit;
    end_bytes = dense / 64;
    uint64_t state = 0;
    for (size_t i = 0; i < sizeof table; i++)
        table[i] = (uint8_t)(1 + random_below(&state, 255));
}

bool pattern_is_dense(uint64_t extent) {
    return extent <= dense;
}

static inline const uint8_t *source(uint32_t seed, uint64_t offset) {
    if (seed == SEED_ZERO)
        return zeros;
    uint32_t start = (seed + (uint32_t)(offset / STRETCH) * 0x85ebca6bU) * 0x9e3779b1U;
    return table + (start >> (32 - START_BITS)) + offset % STRETCH;
}

/* Hidden from the optimiser, which would otherwise inline a slow copy for the bounded length. */
static inline size_t stretch_length(uint64_t from, uint64_t to) {
    size_t length = MIN(to - from, STRETCH - from % STRETCH);
    __asm__("" : "+r"(length));
    return length;
}

void pattern_copy(uint8_t *out, uint32_t seed, uint64_t from, uint64_t to) {
    for (size_t length; from < to; from += length, out += length) {
        length = stretch_length(from, to);
        memcpy(out, source(seed, from), length);
    }
}

void pattern_write(uint8_t *block, uint32_t seed, uint64_t from, uint64_t to) {
    pattern_copy(block + from, seed, from, to);
}

uint64_t pattern_compare(const uint8_t *block, uint32_t seed, uint64_t from, uint64_t to) {
    for (size_t length; from < to; from += length) {
        length = stretch_length(from, to);
        const uint8_t *expected = source(seed, from);
        if (memcmp(block + from, expected, length) == 0)
            continue;
        size_t same = 0;
        while (same < length - 1 && block[from + same] == expected[same])
            same++;
        return from + same;
    }
    return INTACT;
}

static uint64_t probe_start(uint64_t extent, unsigned probe) {
    return probe == PROBES ? extent - end_bytes : extent / PROBES * probe;
}

static uint64_t probe_end(uint64_t extent, unsigned probe) {
    return probe_start(extent, probe) + (probe % PROBES ? PROBE_BYTES : end_bytes);
}

void pattern_fill(uint8_t *block, uint32_t seed, uint64_t extent) {
    if (extent <= dense) {
        pattern_write(block, seed, 0, extent);
        return;
    }
    for (unsigned probe = 0; probe <= PROBES; probe++)
        pattern_write(block, seed, probe_start(extent, probe), probe_end(extent, probe));
}

uint64_t pattern_check(const uint8_t *block, uint32_t seed, uint64_t extent, uint64_t limit) {
    if (extent <= dense)
        return pattern_compare(block, seed, 0, limit);
    uint64_t wrong = INTACT;
    for (unsigned probe = 0; probe <= PROBES && wrong == INTACT; probe++)
        wrong = pattern_compare(block, seed, probe_start(extent, probe),
                                MIN(probe_end(extent, probe), limit));
    return wrong;
}
