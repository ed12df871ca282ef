/* The C library's everyday headers, and small definitions that every layer uses. None allocates. */
#pragma once

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/features.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define BIT(n) ((uint64_t)1 << (n))
#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define GIB ((uint64_t)1 << 30)
/* For memory that a 32-bit worker shares with the command: i386 aligns a plain uint64_t to 4. */
typedef __attribute__((aligned(8))) uint64_t shared_u64;

#define PRINTF_LIKE(text, first) __attribute__((format(printf, text, first)))

/* Runs the next statement with `item` set to each of the listed numbers. */
#define FOR_EACH(item, ...)                                                                        \
    for (uint64_t item##_all[] = {__VA_ARGS__}, item##_at = 0, (item);                             \
         item##_at < COUNT(item##_all) && ((item) = item##_all[item##_at], true); item##_at++)

/* Runs the next statement with `item` pointing to each of the first `count` elements in turn. */
#define FOR_ITEMS(item, items, count)                                                              \
    for (__typeof__(*(items)) *(item) = (items); (item) < (items) + (count); (item)++)

/* Declares `name` as the text of a file, read when this one is compiled. */
#define EMBED(name, path)                                                                          \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection");        \
    extern const char(name)[] __attribute__((visibility("hidden")))

/* The worker and the reproducers run the same code wherever they can. This keeps a file's path and
 * text in the program, so that a reproducer can get a copy of the declarations that it uses. Share
 * a header from a file that includes it, so that the build notices when it changes. */
#define SHARE_FILE(path)                                                                           \
    __asm__(".pushsection allocvet_shared, \"a\"\n.asciz \"" path "\"\n.incbin \"" path            \
            "\"\n.byte 0\n.popsection")
/* Shares what stands above it in a file: plain C that uses only other shared code. */
#define END_OF_SHARED_CODE SHARE_FILE(__FILE__)

static inline bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static inline bool is_power_of_two(uint64_t n) {
    return n && !(n & (n - 1));
}

/* The position of the highest set bit; 0 for 0. */
static inline unsigned floor_log2(uint64_t n) {
    return 63 - (unsigned)__builtin_clzll(n | 1);
}

static inline uint64_t saturating_add(uint64_t a, uint64_t b) {
    return a + b < a ? UINT64_MAX : a + b;
}

static inline uint64_t saturating_mul(uint64_t a, uint64_t b) {
    uint64_t product;
    return __builtin_mul_overflow(a, b, &product) ? UINT64_MAX : product;
}

/* The SplitMix64 finaliser. */
static inline uint64_t mix(uint64_t n) {
    n = (n ^ (n >> 30)) * 0xbf58476d1ce4e5b9U;
    n = (n ^ (n >> 27)) * 0x94d049bb133111ebU;
    return n ^ (n >> 31);
}

static inline uint64_t hash_bytes(const void *bytes, size_t length) {
    uint64_t hash = length;
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * 0x100000001b3U + (hash >> 32);
    return hash;
}

/* A number below `bound`, advancing the generator's state. */
static inline uint64_t random_below(uint64_t *state, uint64_t bound) {
    *state += 0x9e3779b97f4a7c15U;
    return mix(*state) % bound;
}
