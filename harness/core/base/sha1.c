/* As FIPS 180-4 defines it. */
#include "core/base/sha1.h"

enum { BLOCK_BYTES = 64, LENGTH_BYTES = 8, ROUNDS = 80 };

static uint32_t rotated(uint32_t word, unsigned bits) {
    return word << bits | word >> (32 - bits);
}

/* The message is followed by one set bit, zeros, and its length in bits. */
static uint8_t padded_byte(const uint8_t *bytes, size_t length, size_t total, size_t at) {
    if (at <= length)
        return at < length ? bytes[at] : 0x80;
    return at < total - LENGTH_BYTES ? 0 : (uint8_t)((uint64_t)length * 8 >> 8 * (total - 1 - at));
}

static void add_block(uint32_t state[5], uint32_t words[ROUNDS]) {
    static const uint32_t constants[] = {0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6};
    uint32_t a = state[0], b = state[1], c = state[2], d = state[3], e = state[4];
    for (int t = 0; t < ROUNDS; t++) {
        if (t >= 16)
            words[t] = rotated(words[t - 3] ^ words[t - 8] ^ words[t - 14] ^ words[t - 16], 1);
        const uint32_t mixes[] = {(b & c) ^ (~b & d), b ^ c ^ d, (b & c) ^ (b & d) ^ (c & d),
                                  b ^ c ^ d};
        uint32_t next = rotated(a, 5) + mixes[t / 20] + e + constants[t / 20] + words[t];
        e = d, d = c, c = rotated(b, 30), b = a, a = next;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d, state[4] += e;
}

void sha1(const uint8_t *bytes, size_t length, char digits[SHA1_DIGITS + 1]) {
    uint32_t state[] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0};
    size_t total = ((length + LENGTH_BYTES) / BLOCK_BYTES + 1) * BLOCK_BYTES;
    for (size_t start = 0; start < total; start += BLOCK_BYTES) {
        uint32_t words[ROUNDS] = {0};
        for (size_t i = 0; i < BLOCK_BYTES; i++)
            words[i / 4] = words[i / 4] << 8 | padded_byte(bytes, length, total, start + i);
        add_block(state, words);
    }
    for (size_t i = 0; i < COUNT(state); i++)
        sprintf(digits + 8 * i, "%08" PRIx32, state[i]);
}
