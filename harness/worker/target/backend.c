#include "worker/target/backend.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <malloc.h>
#include <sys/stat.h>

struct backend backend;

static void call_entry(enum op_kind kind, void *block, const uint64_t arg[2],
                       struct outcome *outcome) {
    static const int mallopt_parameters[TUNE_KINDS] = {M_TRIM_THRESHOLD, M_TOP_PAD,
                                                       M_MMAP_THRESHOLD, M_MMAP_MAX, M_PERTURB};
    switch ((int)kind) {
// NOLINTBEGIN(bugprone-macro-parentheses): these arguments are types and statements
#define FUNCTION(kind_, name, result, parameters, call, ...)                                       \
    case OP_##kind_: {                                                                             \
        result(*f) parameters = backend.entries[kind];                                             \
        call;                                                                                      \
        return;                                                                                    \
    }
#include "core/trace/functions.def"
        // NOLINTEND(bugprone-macro-parentheses)
    }
}

struct call_of_new {
    enum op_kind kind;
    const uint64_t *arg;
    struct outcome *outcome;
};

static void call_new(void *context) {
    const struct call_of_new *call = context;
    call_entry(call->kind, NULL, call->arg, call->outcome);
}

void backend_call(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome) {
    if (op_is_new(kind))
        outcome->code = backend.cxx->catching(call_new, &(struct call_of_new){kind, arg, outcome});
    else
        call_entry(kind, block, arg, outcome);
}

/* A function may not be the target's: dlsym falls through to libc, and a preload can fail. */
static bool belongs_to_target(void *address) {
    Dl_info info;
    struct stat owner, target;
    return address && dladdr(address, &info) && stat(info.dli_fname, &owner) == 0 &&
           stat(backend.binding->path, &target) == 0 && owner.st_dev == target.st_dev &&
           owner.st_ino == target.st_ino;
}

static void *lookup(const char *name, const char *version) {
    if (!*name)
        return NULL;
    void *address = *version ? dlvsym(backend.handle, name, version) : dlsym(backend.handle, name);
    return belongs_to_target(address) ? address : NULL;
}

void *find_anywhere(const char *name) {
    return dlsym(backend.handle, name);
}

void *find(const char *name) {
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
    if (backend.interface->needs_global_symbols)
        flags |= RTLD_GLOBAL;
    void *handle = dlopen(binding->path, flags);
    if (handle)
        return handle;
    /* Libraries built by hand often use these without recording the dependence. */
    dlopen(LIBM_SO, RTLD_NOW | RTLD_GLOBAL);
    dlopen("libstdc++.so.6", RTLD_NOW | RTLD_GLOBAL);
    return dlopen(binding->path, flags);
}

void note_initialising(const char *name) {
    snprintf(backend.initialising, SYMBOL_SIZE, "%s", name);
}

const char *backend_load(const struct binding *binding, bool uses_operators, void (*opened)(void),
                         char initialising[SYMBOL_SIZE]) {
    static char reason[SYMBOL_SIZE + 64];
    backend = (struct backend){binding, interface_of(binding), RTLD_DEFAULT,
                               .initialising = initialising};
    if (!binding->interposed && !(backend.handle = open_library(binding)))
        return dlerror();
    if (!binding->interposed) {
        provide_thread_storage();
        opened();
    }
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++) {
        if (op_is_operator(kind) && !uses_operators)
            continue;
        backend.entries[kind] = lookup(binding->calls[kind].name, binding->calls[kind].version);
        if (!backend.entries[kind] && binding->calls[kind].name[0]) {
            snprintf(reason, sizeof reason, "the %s that the process got is not this library's",
                     binding->calls[kind].name);
            return reason;
        }
    }
    FOR_ITEMS (symbol, binding->inits, binding->init_count) {
        /* A function without parameters ignores the size, so one call serves both kinds. */
        void (*init)(size_t) = lookup(symbol->name, symbol->version);
        note_initialising(symbol->name);
        if (init)
            init(binding->heap_size);
    }
    note_initialising("");
    backend.threads = backend.interface->threads;
    const char *problem = backend.interface->start ? backend.interface->start() : NULL;
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (backend.entries[kind] ||
            (backend.interface->run_call && interface_call_name(backend.interface, kind)))
            backend.functions |= BIT(kind);
    backend.cxx = uses_operators ? dlsym(RTLD_DEFAULT, CXX_SYMBOL) : NULL;
    backend.functions &= backend.cxx ? UINT64_MAX : ~OPERATORS;
    backend.threads &= !binding->single_threaded;
    return problem;
}
