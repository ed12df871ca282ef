#include "worker/target/backend.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <link.h>

#include "core/base/util.h"

struct backend backend;

static bool is_target(const char *path) {
    static const char *known;
    if (path != known && is_same_file(path, backend.binding->path))
        known = path;
    return path == known;
}

static int is_target_around(struct dl_phdr_info *module, size_t unused, void *address) {
    FOR_ITEMS (segment, module->dlpi_phdr, module->dlpi_phnum)
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)address - module->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return is_target(module->dlpi_name);
    return false;
}

/* A function may not be the target's: dlsym falls through to libc, and a preload can fail. dladdr
 * would also search all of the library's symbols, for each function in each worker. */
static bool belongs_to_target(void *address) {
    return address && dl_iterate_phdr(is_target_around, address);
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

void backend_init(void) {
    const struct binding *binding = backend.binding;
    FOR_ITEMS (symbol, binding->inits, binding->init_count) {
        /* A function without parameters ignores the size, so one call serves both kinds. */
        uintptr_t (*init)(size_t) = lookup(symbol->name, symbol->version);
        note_initialising(symbol->name);
        uintptr_t result = init ? init(binding->heap_size) : 0;
        backend.init_result =
            symbol->result_bits ? result & largest_of_width(binding, symbol->result_bits) : 0;
    }
    note_initialising("");
}

void backend_bind(const struct interface_call *call, void *function) {
    if (!function || backend.own_rows[call->kind])
        return;
    backend.entries[call->kind] = function;
    backend.own_rows[call->kind] = (uint8_t)(1 + (call - backend.interface->own_calls));
}

/* An interface that is no table has one row for each kind, and its start has set the entries. */
static void find_rows(void) {
    const struct interface_call *own = backend.interface->own_calls;
    for (const struct interface_call *call = own; call && call->name; call++)
        if (!backend.interface->table)
            backend_bind(call, backend.entries[call->kind]);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++) {
        unsigned index = backend.own_rows[kind];
        backend.rows[kind] = own && index ? &own[index - 1].row : &op_forms[kind]->call;
        if (backend.entries[kind] && (backend.cxx || !op_is_operator(kind)))
            calls_add(&backend.functions, kind);
    }
}

/* What follows from the calls that it has. */
static void complete_promises(struct promises *stated) {
    enum op_kind create = first_call(&backend.functions, CHOICE(CREATES_HEAP));
    bool is_beside_malloc = backend.interface->replaces_malloc;
    if (create < CALL_KINDS) {
        stated->has_handles = !is_beside_malloc;
        stated->has_regions = takes_role(backend.rows[create], ROLE_MEMORY);
        stated->has_upstream |= takes_role(backend.rows[create], ROLE_UPSTREAM);
        stated->has_owners |= call_is(create, OWNED);
    }
    stated->never_releases = !calls_can(&backend.functions, RELEASES) && !is_beside_malloc &&
                             !has_only_operators(backend.binding);
    if (is_beside_malloc)
        return;
    uint64_t roles = 0;
    FOR_CALLS (kind, &backend.functions)
        roles |= backend.rows[kind]->roles;
    stated->asks_back =
        backend.interface->table && roles & (BIT(ROLE_ITS_SIZE) | BIT(ROLE_ITS_TOKEN));
    stated->tracks_default_heap =
        !is_plain_heap(stated) || stated->has_owners || roles & BIT(ROLE_HEAP);
}

const char *backend_load(const struct binding *binding, struct load_settings settings,
                         char initialising[SYMBOL_SIZE]) {
    static char reason[SYMBOL_SIZE + 64];
    backend = (struct backend){binding, interface_of(binding), RTLD_DEFAULT,
                               .initialising = initialising};
    if (!binding->interposed && !(backend.handle = open_library(binding)))
        return dlerror();
    if (!binding->interposed) {
        provide_thread_storage();
        settings.opened();
    }
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++) {
        if (op_is_operator(kind) && !settings.uses_operators)
            continue;
        backend.entries[kind] = lookup(binding->calls[kind].name, binding->calls[kind].version);
        if (!backend.entries[kind] && binding->calls[kind].name[0]) {
            snprintf(reason, sizeof reason, "the %s that the process got is not this library's",
                     binding->calls[kind].name);
            return reason;
        }
    }
    if (!settings.defers_init)
        backend_init();
    backend.threads = backend.interface->threads;
    const char *problem = backend.interface->start ? backend.interface->start() : NULL;
    backend.cxx = settings.uses_operators ? dlsym(RTLD_DEFAULT, CXX_SYMBOL) : NULL;
    backend.threads &= !binding->single_threaded;
    find_rows();
    complete_promises(&backend.stated);
    return problem;
}
