/* alloca and variable-length arrays. They are the work of the compiler that built this file. */
#include <alloca.h>
#include <setjmp.h>
#include <stdint.h>
#include <string.h>

#include "worker/script/probe.h"

static volatile size_t unit = 1;
static volatile uintptr_t last;
static jmp_buf back;

static void blocks_are_sound(unsigned unused) {
    unsigned char *blocks[200];
    calling("alloca");
    for (size_t i = 0; i < 200; i++) {
        size_t size = (i + 1) * unit;
        blocks[i] = memset(alloca(size), (int)i, size);
        last = (uintptr_t)blocks[i];
        EXPECT(last % _Alignof(max_align_t) == 0, "a block of %zu bytes is misaligned", size);
    }
    long double array[3 * unit];
    last = (uintptr_t)memset(array, 0xff, sizeof array);
    EXPECT(last % _Alignof(long double) == 0, "a variable-length array is misaligned");
    for (size_t i = 0; i < 200; i++)
        EXPECT(blocks[i][0] == i && blocks[i][i] == i, "a block of %zu bytes was overwritten",
               i + 1);
}

// NOLINTBEGIN(clang-analyzer-core.StackAddressEscape): the address is only ever compared
__attribute__((noinline)) static void use_alloca(int jump) {
    last = (uintptr_t)memset(alloca(1000 * unit), 0, 1000);
    if (jump)
        longjmp(back, 1);
}
// NOLINTEND(clang-analyzer-core.StackAddressEscape)

/* Storage that is released comes back at the same address. */
static void storage_is_released(unsigned way) {
    static const char *const ways[] = {"on return", "on longjmp", "at the end of its scope"};
    static volatile uintptr_t first;
    calling("alloca");
    for (volatile int round = 0; round < 100; round++) {
        if (way == 2) {
            char array[1000 * unit];
            last = (uintptr_t)memset(array, 0, sizeof array);
        } else if (setjmp(back) == 0) {
            use_alloca((int)way);
        }
        first = round ? first : last;
        EXPECT(last == first, "automatic storage is not released %s", ways[way]);
    }
}

END_OF_SHARED_CODE;
PROBE(RULE_ALLOCA_BLOCKS, blocks_are_sound, .system_only = true);
PROBE(RULE_ALLOCA_RELEASE, storage_is_released, FIRST_PARTS(3), .system_only = true);
