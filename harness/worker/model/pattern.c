#include "worker/model/pattern.h"

/* Each stretch of a block is a copy of some part of one random table, so that filling and checking
 * run at the speed of memcpy and memcmp, and ASan sees both. */
enum { STRETCH = 4096, START_BITS = 13 };

static uint8_t pattern_table[(1 << START_BITS) + STRETCH];
static const uint8_t zero_stretch[STRETCH] = {0};

void pattern_prepare(void) {
    uint64_t state = 0;
    for (size_t i = 0; i < sizeof pattern_table; i++)
        pattern_table[i] = (uint8_t)(1 + random_below(&state, 255));
}

static inline const uint8_t *pattern_at(uint32_t seed, uint64_t offset) {
    if (seed == 0)
        return zero_stretch;
    uint32_t start = (seed + (uint32_t)(offset / STRETCH) * 0x85ebca6bU) * 0x9e3779b1U;
    return pattern_table + (start >> (32 - START_BITS)) + offset % STRETCH;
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
        memcpy(out, pattern_at(seed, from), length);
    }
}

void pattern_write(uint8_t *block, uint32_t seed, uint64_t from, uint64_t to) {
    pattern_copy(block + from, seed, from, to);
}

uint64_t pattern_compare(const uint8_t *block, uint32_t seed, uint64_t from, uint64_t to) {
    for (size_t length; from < to; from += length) {
        length = stretch_length(from, to);
        const uint8_t *expected = pattern_at(seed, from);
        if (memcmp(block + from, expected, length) == 0)
            continue;
        size_t same = 0;
        while (same < length - 1 && block[from + same] == expected[same])
            same++;
        return from + same;
    }
    return INTACT;
}

/* A size that was cut short shows at the far end, so a few samples between the ends are enough.
 * Each costs a page fault, so their number goes with the dense limit. */
enum { MOST_PROBES = 32, DENSE_BYTES_PER_PROBE = 8 << 10, PROBE_BYTES = 512 };
/* The dense limit, and how much of each end of a larger block is covered. */
static uint64_t dense, end_bytes;
static unsigned probes;

void pattern_start(uint64_t dense_limit) {
    dense = dense_limit;
    end_bytes = dense / 64;
    probes = MIN(dense / DENSE_BYTES_PER_PROBE, MOST_PROBES);
    pattern_prepare();
}

void pattern_flatten(enum filling filling) {
    if (filling != FILL_WITH_PATTERN)
        memset(pattern_table, filling == FILL_WITH_ZEROS ? 0 : UINT8_MAX, sizeof pattern_table);
}

bool pattern_is_dense(uint64_t extent) {
    return extent <= dense;
}

static uint64_t probe_start(uint64_t extent, unsigned probe) {
    return probe == probes ? extent - end_bytes : extent / probes * probe;
}

static uint64_t probe_end(uint64_t extent, unsigned probe) {
    return probe_start(extent, probe) + (probe % probes ? PROBE_BYTES : end_bytes);
}

void pattern_fill(uint8_t *block, uint32_t seed, uint64_t extent) {
#if IN_WORKER
    if (extent <= STRETCH) {
        memcpy(block, pattern_at(seed, 0), stretch_length(0, extent));
        return;
    }
#endif
    if (extent <= dense) {
        pattern_write(block, seed, 0, extent);
        return;
    }
    for (unsigned probe = 0; probe <= probes; probe++)
        pattern_write(block, seed, probe_start(extent, probe), probe_end(extent, probe));
}

uint64_t pattern_check(const uint8_t *block, uint32_t seed, uint64_t extent, uint64_t limit) {
#if IN_WORKER
    if (limit <= STRETCH && extent <= dense &&
        memcmp(block, pattern_at(seed, 0), stretch_length(0, limit)) == 0)
        return INTACT;
#endif
    if (extent <= dense)
        return pattern_compare(block, seed, 0, limit);
    uint64_t wrong = INTACT;
    for (unsigned probe = 0; probe <= probes && wrong == INTACT; probe++)
        wrong = pattern_compare(block, seed, probe_start(extent, probe),
                                MIN(probe_end(extent, probe), limit));
    return wrong;
}

uint64_t first_nonzero(const void *block, uint64_t size) {
    return pattern_check((const uint8_t *)block, 0, size, size);
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/pattern.h");
