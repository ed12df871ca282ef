/* malloc and its relatives. The columns of core/contract/rules.def give these profiles their
 * weights. */
#include "catalog/interfaces/shared.h"

DEFINE_PROFILE(linux, "linux", "malloc", "what programs on Linux rely on from a drop-in malloc",
               LINUX, GROUP_ALL);
DEFINE_PROFILE(c11, "c11", "malloc", "ISO C11 as first published", C11, GROUP_ALIGNED_ALLOC);
DEFINE_PROFILE(c17, "c17", "malloc", "ISO C17", C17, GROUP_ALIGNED_ALLOC);
DEFINE_PROFILE(c23, "c23", "malloc", "ISO C23", C23, GROUP_ALIGNED_ALLOC | GROUP_SIZED_FREE);
DEFINE_PROFILE(posix2017, "posix2017", "malloc", "POSIX.1-2017", POSIX2017, GROUP_POSIX_MEMALIGN);
DEFINE_PROFILE(posix2024, "posix2024", "malloc", "POSIX.1-2024", POSIX2024,
               GROUP_ALIGNED_ALLOC | GROUP_POSIX_MEMALIGN | GROUP_REALLOCARRAY);
DEFINE_PROFILE(misuse, "misuse", "malloc", "what happens on double frees, overruns and the like",
               MISUSE);

DEFINE_INTERFACE(malloc, "malloc", "malloc, free and their relatives", &linux_profile,
                 .keyword_calls = STANDARD | OPERATOR | EXTENDED, .signature = {"malloc", "free"},
                 .replaces_malloc = true, .threads = true);

DEFINE_INTERFACE(operators, "operators", "operator new and delete, in a library with no malloc",
                 &linux_profile, .keyword_calls = OPERATOR, .signature = {"_ZdlPv"}, .rank = -1,
                 .threads = true);
