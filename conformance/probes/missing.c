/* The functions that glibc's manual asks of a general-purpose replacement. */
#include "worker/script/probe_tools.h"

static void is_defined(unsigned part) {
    static const char *const names[] = {"aligned_alloc", "posix_memalign", "memalign",
                                        "valloc",        "pvalloc",        "malloc_usable_size"};
    calling(names[part]);
    if (!find("malloc"))
        probe_skip("the target does not replace glibc's functions");
    EXPECT(find(names[part]), "the target does not define it");
}

END_OF_SHARED_CODE;
PROBE(RULE_MISSING, is_defined, FIRST_PARTS(6));
