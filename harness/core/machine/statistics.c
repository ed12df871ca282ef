/* Calls mallinfo or mallinfo2 with room to spare behind the result. An allocator that declares
 * wider fields than <malloc.h> does would otherwise write over its caller's stack. */
#include "core/machine/machine.h"

/* The caller of a function that returns a structure passes the address for it. C cannot choose that
 * address, so this follows each processor's convention. */
static void return_into(void *result, void *function) {
#if defined(__aarch64__)
    __asm__ volatile("mov x8, %0; blr %1" ::"r"(result), "r"(function)
                     : "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11",
                       "x12", "x13", "x14", "x15", "x16", "x17", "x18", "x30", "cc", "memory");
#elif defined(__i386__)
    ((void(__attribute__((stdcall)) *)(void *))function)(result);
#else
    ((void (*)(void *))function)(result);
#endif
}

/* It is never inlined, so that no vector register is live across that assembly. */
__attribute__((noinline)) size_t call_for_statistics(void *function, void *result, size_t bytes) {
    enum { UNWRITTEN = 0xa5 };
    unsigned char room[512] __attribute__((aligned(16)));
    size_t written = sizeof room;
    memset(room, UNWRITTEN, sizeof room);
    return_into(room, function);
    while (written && room[written - 1] == UNWRITTEN)
        written--;
    memset(room + written, 0, sizeof room - written);
    if (result)
        memcpy(result, room, bytes);
    return written;
}

END_OF_SHARED_CODE;
