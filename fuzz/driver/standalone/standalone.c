/* The start of a fuzzer that a service such as OSS-Fuzz runs, with no allocvet command beside it.
 * The program NAME tests the library NAME.so in its own folder, and aborts at a failure. */
#include <dlfcn.h>

#include "core/base/util.h"
#include "core/machine/machine.h"
#include "fuzz/driver/driver.h"
#include "worker/executor/executor.h"
#include "worker/model/heaps.h"
#include "worker/start/start.h"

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
    Dl_info unused;
    void *owner, *target;
    if (!dladdr1(dlsym(handle, name), &unused, &owner, RTLD_DL_LINKMAP) ||
        dlinfo(handle, RTLD_DI_LINKMAP, &target) != 0 || owner != target)
        return false;
    snprintf(symbol->name, sizeof symbol->name, "%s", name);
    return true;
}

struct mailbox *fuzz_attach(const char *program) {
    /* Shared, because a forked child reports through it. */
    struct mailbox *mailbox = shared_file_map(shared_file_create(sizeof *mailbox), true);
    AUTO_FREE char *path = realpath("/proc/self/exe", NULL);
    if (!mailbox || !path)
        die("%s cannot start", program);
    struct subject *subject = &mailbox->request.subject;
    struct binding *binding = &subject->binding;
    mailbox->request = (struct request){.mode = MODE_FUZZ,
                                        .leak_bytes = USUAL_LEAK_BYTES,
                                        .leak_milliseconds = 3000,
                                        .foreground = true,
                                        .fuzz = {.no_giants = true}};
    *binding = (struct binding){.interface = interface_named(ALLOCVET_API),
                                .sanitized = true,
                                .single_threaded = ALLOCVET_SINGLE_THREADED,
                                .size_max = SIZE_MAX,
                                .heap_size = MIB};
    snprintf(binding->path, sizeof binding->path, "%s.so", path);
    if (!interface_of(binding) || (*ALLOCVET_PROFILE && !profile_named(ALLOCVET_PROFILE)))
        die("ALLOCVET_API or ALLOCVET_PROFILE names nothing that exists");
    subject->contract = contract_of(*ALLOCVET_PROFILE ? profile_named(ALLOCVET_PROFILE)
                                                      : interface_of(binding)->profile);
    /* Nobody reads notes here. */
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        mailbox->request.fuzz.known[rule] =
            subject->contract.weights[rule] == WEIGHT_NOTE ? every_call() : (struct call_set){0};
    void *handle = dlopen(binding->path, RTLD_NOW);
    if (!handle)
        die("%s", dlerror());
    binding_resolve(binding, ALLOCVET_PREFIX, find_symbol, handle);
    worker_start(mailbox, pages_reserve(JOURNAL_OPS * sizeof(struct op)));
    if (!calls_can(&backend.functions, ALLOCATES) ||
        !(calls_can(&backend.functions, RELEASES) || backend.stated.never_releases))
        die("%s holds no allocator of the %s API", binding->path, ALLOCVET_API);
    survey_target(&subject->survey, &(struct survey_settings){.first_size = 16});
    if (must_learn_zero_resize(subject))
        survey_target(&subject->survey, &(struct survey_settings){.only_zero_resize = true});
    /* A heap may die on a region that it does not expect, and there is no other process to try one
     * in. */
    struct promises *stated = &subject->survey.promises;
    stated->region_alignment =
        stated->region_alignment ?: MAX(backend.alignment, _Alignof(max_align_t));
    stated->region_multiple = stated->region_multiple ?: _Alignof(max_align_t);
    promises = *stated;
    executor.zero_resize = subject->survey.zero_resize;
    executor.capacity = subject->survey.capacity;
    return mailbox;
}
