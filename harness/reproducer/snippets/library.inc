static void *library = RTLD_DEFAULT;

static void *find(const char *name) {
//@if probe
    /* Only what the allocator itself defines, also under a version that dlsym passes over. */
    void *symbol = NULL;
    for (const char *const *version = versions; !symbol && *version; version++)
        symbol = dlvsym(library, name, *version);
    symbol = symbol ? symbol : dlsym(library, name);
    Dl_info owner, allocator;
    return symbol && dladdr(symbol, &owner) && dladdr(dlsym(library, ANCHOR), &allocator) && owner.dli_fbase == allocator.dli_fbase ? symbol : NULL;
//@if !probe
    return dlsym(library, name);
//@if
}

//@if loads
/* The library is the program's argument, or else whatever is preloaded or linked in. */
static void open_library(const char *path) {
    Dl_info owner; //@fallback
    int present = dladdr(dlsym(RTLD_DEFAULT, ANCHOR), &owner) && !strstr(owner.dli_fname, "libc.so"); //@fallback
    if (!path && !present) path = TESTED_LIBRARY; //@fallback
    dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL);
    if (path && !(library = dlopen(path, RTLD_NOW | RTLD_GLOBAL))) {
        fprintf(stderr, "%s\n", dlerror());
        exit(2);
    }
}

