/* The start of a fuzzer that a service such as OSS-Fuzz runs, with no allocvet command beside it.
 * The program NAME tests the library NAME.so in its own folder, and aborts at a failure. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/util.h"
#include "fuzz.h"
#include "machine/machine.h"
#include "worker/attach.h"

#ifndef ALLOCVET_API
#define ALLOCVET_API "malloc"
#endif
#ifndef ALLOCVET_PROFILE
#define ALLOCVET_PROFILE ""
#endif
#ifndef ALLOCVET_PREFIX
#define ALLOCVET_PREFIX ""
#endif
#ifndef ALLOCVET_SINGLE_THREADED
#define ALLOCVET_SINGLE_THREADED 0
#endif

/* For a target that gets its memory from ASan's malloc, a refusal is no error. */
__attribute__((visibility("default"))) const char *__asan_default_options(void) {
    return "allocator_may_return_null=1:detect_leaks=0:quarantine_size_mb=16:max_allocation_size_"
           "mb=256";
}

static bool find_symbol(void *handle, const char *name, struct symbol *symbol) {
    Dl_info owner, libc;
    if (!dladdr(dlsym(handle, name), &owner) || !dladdr(stderr, &libc) ||
        owner.dli_fbase == libc.dli_fbase)
        return false;
    snprintf(symbol->name, sizeof symbol->name, "%s", name);
    return true;
}

struct mailbox *fuzz_attach(const char *program) {
    /* Shared, because a forked child reports through it. */
    struct mailbox *mailbox = shared_file_map(shared_file_create(sizeof *mailbox), true);
    AUTO_FREE char *self = realpath("/proc/self/exe", NULL);
    if (!mailbox || !self)
        die("%s cannot start", program);
    struct request *request = &mailbox->request;
    struct binding *binding = &request->binding;
    /* A memory limit can end the sanitizer's runtime, and here nobody could tell that from a fault.
     */
    *request = (struct request){MODE_FUZZ, .foreground = true, .no_giants = true, .no_limits = true,
                                .binding = {.api = api_named(ALLOCVET_API),
                                            .sanitized = true,
                                            .single_threaded = ALLOCVET_SINGLE_THREADED,
                                            .heap_size = MIB}};
    snprintf(binding->path, sizeof binding->path, "%s.so", self);
    enum profile_id profile = *ALLOCVET_PROFILE || binding->api == API_COUNT
                                  ? profile_named(ALLOCVET_PROFILE)
                                  : apis[binding->api].profile;
    if (binding->api == API_COUNT || profile == PROFILE_COUNT)
        die("ALLOCVET_API or ALLOCVET_PROFILE names nothing that exists");
    request_set_profile(request, profile);
    /* Nobody reads notes here. */
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        request->known[rule] = request->weights[rule] == WEIGHT_NOTE ? UINT64_MAX : 0;
    void *handle = dlopen(binding->path, RTLD_NOW);
    if (!handle)
        die("%s", dlerror());
    if (binding->api != API_CUSTOM && binding->api != API_OBSTACK)
        binding_resolve(binding, ALLOCVET_PREFIX, find_symbol, handle);
    executor_start(mailbox, pages_reserve(JOURNAL_OPS * sizeof(struct op)));
    if (!(backend.functions & BIT(OP_MALLOC)) || !(backend.functions & BIT(OP_FREE)))
        die("%s holds no allocator of the %s API", binding->path, ALLOCVET_API);
    survey_target(&request->survey);
    return mailbox;
}
