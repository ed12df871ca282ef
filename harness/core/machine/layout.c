/* Has the target's memory fall at the same addresses in every worker and reproducer, whatever
 * else the process has mapped. Where addresses stay random, their low 25 bits are still the
 * same. Turning randomisation off would not be enough, since a worker and a reproducer load
 * different things. */
#include <sys/mman.h>
#include <sys/personality.h>

#include "core/machine/machine.h"

#define LAYOUT_SPAN ((uintptr_t)32 << 20)

/* Fills every gap above a ceiling, since the kernel gives out the highest gap that fits. */
void fix_mappings(uintptr_t layout) {
    uintptr_t page = (uintptr_t)getpagesize(), ceiling = 0, left = 8 * LAYOUT_SPAN;
    for (uintptr_t bytes = LAYOUT_SPAN; bytes >= page;) {
        void *gap = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (gap == MAP_FAILED)
            return;
        ceiling = ceiling ? ceiling : ((uintptr_t)gap & -LAYOUT_SPAN) - (layout + 1) * page;
        if ((uintptr_t)gap >= ceiling && bytes <= left)
            left -= bytes;
        else if (munmap(gap, bytes) == 0)
            bytes /= 2;
        else
            return;
    }
}

void fix_layout(uintptr_t layout) {
    uintptr_t page = (uintptr_t)getpagesize(), old = ((uintptr_t)sbrk(0) + page - 1) & -page;
    uintptr_t start = (old | (LAYOUT_SPAN - 1)) + 1 + (layout + 1) * page;
    if (brk((void *)start) == 0)
        munmap((void *)old, start - old);
    fix_mappings(layout);
}

/* Where the kernel agrees, the program starts anew with address randomisation off. */
void restart_with_fixed_addresses(char **arguments, char **environment) {
    int before = personality(ADDR_NO_RANDOMIZE);
    if (before != personality(ADDR_NO_RANDOMIZE))
        execve("/proc/self/exe", arguments, environment);
}

END_OF_SHARED_CODE;

void fix_addresses(void) {
    personality(ADDR_NO_RANDOMIZE);
}
