/* How a reproducer opens the target and finds its symbols. */
#include <dlfcn.h>

#include "core/machine/machine.h"
#include "program/given.h"

void *library = RTLD_DEFAULT;
#define find_anywhere(name) dlsym(library, name)
#define find(name) dlsym(library, name)

/* Only what the allocator itself defines. */
void *find_own(const char *name) {
    void *symbol = NULL;
#if HAS_VERSIONS
    for (const char *const *version = symbol_versions; !symbol && *version; version++)
        symbol = dlvsym(library, name, *version);
#endif
    symbol = symbol ? symbol : dlsym(library, name);
    Dl_info owner, allocator;
    bool is_known = symbol && dladdr(symbol, &owner) && dladdr(dlsym(library, ANCHOR), &allocator);
    return is_known && owner.dli_fbase == allocator.dli_fbase ? symbol : NULL;
}

/* The library is the program's argument, or else whatever is preloaded or linked in. */
void open_library(const char *path) {
    int flags = RTLD_NOW | RTLD_GLOBAL;
#if BINDS_DEEPLY
#ifdef RTLD_DEEPBIND
    flags ^= RTLD_GLOBAL | RTLD_DEEPBIND;
#endif
#endif
#if CAN_TELL_IF_LOADED
    Dl_info owner;
    if (!path &&
        (!dladdr(dlsym(RTLD_DEFAULT, ANCHOR), &owner) || strstr(owner.dli_fname, "libc.so")))
        path = TESTED_LIBRARY;
#endif
    if (!path || !dlopen(path, flags))
        dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL);
    if (path && !(library = dlopen(path, flags))) {
        fprintf(stderr, "%s\n", dlerror());
        exit(2);
    }
#if WITH_SHORTAGE
    provide_thread_storage();
#endif
#if WITH_LAYOUT
    fix_mappings(LAYOUT);
#endif
}

/* This library must not be there from the start. If it is preloaded, the program starts anew with
 * it as its argument. */
const char *library_to_open(int argc, char **argv, const char *otherwise) {
    char *preloaded = getenv("LD_PRELOAD"), *arguments[] = {argv[0], argv[1], NULL};
    if (argc < 2 && preloaded && *preloaded)
        arguments[1] = preloaded;
    if (preloaded || !getenv("GLIBC_TUNABLES")) {
        unsetenv("LD_PRELOAD");
        setenv("GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=65536", 0);
        execv("/proc/self/exe", arguments);
    }
    return argc > 1 ? argv[1] : otherwise;
}
