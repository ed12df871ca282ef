/* For the programs that are linked with ASan, and for no other.
 *
 * A wrapper of glibc's malloc reaches it under the names __libc_malloc, __libc_free and so on. ASan
 * takes over __libc_memalign alone, so glibc's free would get blocks of ASan's. This gives that
 * name back to glibc. */
#include <dlfcn.h>
#include <stddef.h>

static void *(*glibc_memalign)(size_t alignment, size_t size);

/* Later, memory may be too short for dlsym. */
__attribute__((constructor)) static void find_glibc_memalign(void) {
    glibc_memalign = dlsym(RTLD_NEXT, "__libc_memalign");
}

__attribute__((visibility("default"))) void *__libc_memalign(size_t alignment, size_t size) {
    if (!glibc_memalign)
        find_glibc_memalign();
    return glibc_memalign(alignment, size);
}
