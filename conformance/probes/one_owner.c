/* A program that calls a function which the target lacks gets libc's, and frees with the target. */
#include <dlfcn.h>

#include "worker/script/probe_tools.h"

static void gap_is_harmless(unsigned part) {
    static const char *const names[] = {"calloc",   "realloc", "aligned_alloc", "posix_memalign",
                                        "memalign", "valloc",  "pvalloc"};
    const int size = 102400;
    calling(names[part]);
    if (find(names[part]))
        return;
    void *libc = dlopen("libc.so.6", RTLD_NOW), *theirs = dlsym(libc, names[part]), *block = NULL;
    struct mallinfo (*libc_statistics)(void) = dlsym(libc, "mallinfo");
    if (!theirs || !libc_statistics || dlsym(RTLD_DEFAULT, "free") != find("free"))
        probe_skip("the target does not replace glibc's functions in this process");
    if (part == 3)
        ((int (*)(void **, size_t, size_t))theirs)(&block, 64, size);
    else if (part >= 5)
        block = ((void *(*)(size_t))theirs)(size);
    else
        block = ((void *(*)(size_t, size_t))theirs)((size_t[]){1, 0, 64, 0, 64}[part], size);
    struct mallinfo before = libc_statistics();
    free_(served(block));
    struct mallinfo after = libc_statistics();
    /* A target that is a layer over libc, or that passes foreign blocks on, releases it. */
    EXPECT(after.uordblks + after.hblkhd + size / 2 < before.uordblks + before.hblkhd ||
               before.uordblks + before.hblkhd < size,
           "the target lacks it, so programs get libc's, and the target's free cannot release its "
           "blocks");
}

END_OF_SHARED_CODE;
PROBE(RULE_ONE_OWNER, gap_is_harmless, FIRST_PARTS(7));
