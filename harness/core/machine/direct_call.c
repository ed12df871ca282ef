/* On i386 the C library makes its system calls from the kernel's own page of code, and so does a
 * sanitizer's runtime, through syscall(). The link gives the runtime this function instead, so that
 * denial.c can tell its calls by their address and let them pass. */
#include "core/machine/machine.h"

#ifdef __i386__
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f) {
    const long in_memory[] = {number, f};
    long result;
    __asm__ volatile("push %%ebp; mov 4(%%eax), %%ebp; mov (%%eax), %%eax; int $0x80; pop %%ebp"
                     : "=a"(result)
                     : "a"(in_memory), "b"(a), "c"(b), "d"(c), "S"(d), "D"(e)
                     : "memory");
    if (result < 0 && result > -4096) {
        errno = (int)-result;
        return -1;
    }
    return result;
}
#endif
