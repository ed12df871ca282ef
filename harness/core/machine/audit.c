/* Holds each unmapping, discard and change of protection against what is mapped.
 *
 * A range that runs over its end usually lands in a neighbouring mapping, and the kernel then does
 * as it is told. So each new mapping gets an empty page on both sides, where such a range shows. */
#include <sys/mman.h>

#include "core/machine/machine.h"

/* What this thread has unmapped last. To name that again is not to take what it never had. */
static _Thread_local struct page_range {
    uintptr_t start, end;
} last_unmapped[8] __attribute__((tls_model("initial-exec")));

/* msync does nothing to private memory, but fails if a page of the range is not mapped. */
static bool has_foreign_page(uintptr_t start, uintptr_t end, size_t next) {
    if (start >= end || syscall(SYS_msync, start, end - start, MS_ASYNC) == 0 || errno != ENOMEM)
        return false;
    FOR_ITEMS (own, last_unmapped + next, COUNT(last_unmapped) - next)
        if (own->start < end && start < own->end)
            return has_foreign_page(start, own->start, ++next) ||
                   has_foreign_page(own->end, end, next);
    return true;
}

static const char *name_if_audited(long number, const long *arg) {
    bool discards = number == SYS_madvise &&
                    (arg[2] == MADV_DONTNEED || arg[2] == MADV_FREE || arg[2] == MADV_REMOVE);
    return discards                 ? "madvise"
           : number == SYS_munmap   ? "munmap"
           : number == SYS_mprotect ? "mprotect"
                                    : NULL;
}

static foreign_call_handler *on_foreign_call;

static void audit_call(long number, long *arg, void *context) {
    uintptr_t page = (uintptr_t)getpagesize(), start = (uintptr_t)arg[0],
              bytes = ((uintptr_t)arg[1] + page - 1) & -page;
    if (number == MAPPING_CALL && !start && !(arg[3] & (EXACT_PLACE | MAP_HUGETLB))) {
        long place = free_place(bytes, 2, arg[3]);
        arg[0] = place ? place + (long)page : 0;
    }
    const char *name = name_if_audited(number, arg);
    /* The kernel rejects a range that starts within a page. */
    if (!name || start % page)
        return;
    kernel_log.audited++;
    if (has_foreign_page(start, start + bytes, 0))
        on_foreign_call(name, bytes, context);
    if (number != SYS_munmap)
        return;
    memmove(last_unmapped + 1, last_unmapped, sizeof last_unmapped - sizeof *last_unmapped);
    last_unmapped[0] = (struct page_range){start, start + bytes};
}

bool audit_mappings(foreign_call_handler *handler) {
    on_foreign_call = handler;
    return watch_memory_calls(handler ? audit_call : NULL);
}

END_OF_SHARED_CODE;
