/* malloc and its relatives. The columns of contract/rules.def give these profiles their weights. */
#include "interfaces/shared.h"

const struct profile linux_profile = {
    "linux", "malloc", "what programs on Linux rely on from a drop-in malloc", LINUX, GROUP_ALL};
const struct profile c11_profile = {"c11", "malloc", "ISO C11 as first published", C11,
                                    GROUP_ALIGNED_ALLOC};
const struct profile c17_profile = {"c17", "malloc", "ISO C17", C17, GROUP_ALIGNED_ALLOC};
const struct profile c23_profile = {"c23", "malloc", "ISO C23", C23,
                                    GROUP_ALIGNED_ALLOC | GROUP_SIZED_FREE};
const struct profile posix2017_profile = {"posix2017", "malloc", "POSIX.1-2017", POSIX2017,
                                          GROUP_POSIX_MEMALIGN};
const struct profile posix2024_profile = {"posix2024", "malloc", "POSIX.1-2024", POSIX2024,
                                          GROUP_ALIGNED_ALLOC | GROUP_POSIX_MEMALIGN |
                                              GROUP_REALLOCARRAY};
const struct profile misuse_profile = {
    "misuse", "malloc", "what happens on double frees, overruns and the like", MISUSE};

const struct interface malloc_interface = {"malloc",
                                           "malloc, free and their relatives",
                                           &linux_profile,
                                           .keyword_calls = BIT(OP_MALLINFO2 + 1) - 1,
                                           .signature = {"malloc", "free"},
                                           .replaces_malloc = true,
                                           .threads = true};
