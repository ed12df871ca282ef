/* Loads the target and proves that each function is its own. */
#include "backend/backend.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <stdio.h>
#include <sys/stat.h>

struct backend backend;

/* dlsym falls through to libc, and the loader carries on after a failed preload. */
static bool belongs_to_target(void *address) {
    Dl_info info;
    struct stat owner, target;
    return address && dladdr(address, &info) && stat(info.dli_fname, &owner) == 0 &&
           stat(backend.binding->path, &target) == 0 && owner.st_dev == target.st_dev &&
           owner.st_ino == target.st_ino;
}

static void *lookup(const char *name, const char *version) {
    void *address = *version ? dlvsym(backend.handle, name, version) : dlsym(backend.handle, name);
    return belongs_to_target(address) ? address : NULL;
}

void *backend_lookup(const struct symbol *symbol) {
    return symbol->name[0] ? lookup(symbol->name, symbol->version) : NULL;
}

void *backend_symbol(const char *name) {
    void *address = lookup(name, backend.binding->calls[OP_MALLOC].version);
    for (enum op_kind kind = 0; !address && kind < CALL_KINDS; kind++)
        if (backend.binding->calls[kind].version[0])
            address = lookup(name, backend.binding->calls[kind].version);
    return address ? address : lookup(name, "");
}

static void *open_library(const struct binding *binding) {
    /* Deep binding keeps the target's calls to its own functions inside it. ASan forbids it, so
     * instrumented libraries are linked with -Bsymbolic instead. */
    int flags = RTLD_NOW | (binding->sanitized ? 0 : RTLD_DEEPBIND);
    /* libpython's extension modules expect its symbols to be global. */
    if (binding->api == API_PYMEM)
        flags |= RTLD_GLOBAL;
    void *handle = dlopen(binding->path, flags);
    if (handle)
        return handle;
    /* Libraries built by hand often use these without recording the dependence. */
    dlopen(LIBM_SO, RTLD_NOW | RTLD_GLOBAL);
    dlopen("libstdc++.so.6", RTLD_NOW | RTLD_GLOBAL);
    return dlopen(binding->path, flags);
}

const char *backend_load(const struct binding *binding) {
    static const char *(*const adapters[API_COUNT])(void) = {
        [API_MALLOC] = open_malloc,       [API_CII] = open_cii,        [API_CII_LOWER] = open_cii,
        [API_CII_LOWER_SSIZE] = open_cii, [API_MEM] = open_mem,        [API_PYMEM] = open_pymem,
        [API_CUSTOM] = open_custom,       [API_OBSTACK] = open_obstack};
    static char reason[SYMBOL_SIZE + 64];
    backend = (struct backend){.binding = binding, .call = call_entry, .handle = RTLD_DEFAULT};
    if (!binding->interposed && !(backend.handle = open_library(binding)))
        return dlerror();
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++) {
        backend.entries[kind] = backend_lookup(&binding->calls[kind]);
        if (!backend.entries[kind] && binding->calls[kind].name[0]) {
            snprintf(reason, sizeof reason, "the %s that the process got is not this library's",
                     binding->calls[kind].name);
            return reason;
        }
    }
    const char *problem = adapters[binding->api]();
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        backend.functions |= backend.entries[kind] ? BIT(kind) : 0;
    backend.threads &= !binding->single_threaded;
    return problem;
}
