/* Tells ASan, if the process has it, which of the harness's own bytes a target may use. */
#include "core/machine/machine.h"

bool set_poison(const void *start, size_t bytes, bool is_poisoned) {
    typedef void marker(const volatile void *, size_t);
    extern marker poison_bytes __asm__("__asan_poison_memory_region")
        __attribute__((weak, visibility("default"))),
        unpoison_bytes __asm__("__asan_unpoison_memory_region")
            __attribute__((weak, visibility("default")));
    /* OSS-Fuzz takes a program that calls these by name for one built with ASan. */
    marker *volatile mark = is_poisoned ? poison_bytes : unpoison_bytes;
    if (mark)
        mark(start, bytes);
    return mark;
}

END_OF_SHARED_CODE;
