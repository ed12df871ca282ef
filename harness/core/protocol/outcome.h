/* What one call returned. */
#pragma once

#include <stddef.h>

struct outcome {
    void *block;
    /* A result that is a size; one that is an int or a truth, what new threw, or the bytes that
     * mallinfo wrote; and errno. */
    size_t usable;
    int code, error;
};

enum thrown { THREW_NOTHING, THREW_BAD_ALLOC, THREW_ANOTHER_TYPE };

/* What mallinfo2 returns. glibc declares that only from 2.33 on. */
struct wide_mallinfo {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

/* What errno holds before each call. It is no real error number, and it is not zero. */
#define ERRNO_BEFORE 12345
/* What posix_memalign finds in its result before the call. */
#define UNTOUCHED ((void *)0x5a5a0)
