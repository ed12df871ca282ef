/* Finds a library, works out its interface and its contract, and surveys it. */

#include <ctype.h>
#include <dlfcn.h>
#include <gnu/libc-version.h>

#include "base/util.h"
#include "runner/library.h"
#include "runner/run.h"

const struct reference references[] = {
#define REFERENCE(...) {__VA_ARGS__},
#include "contract/register.def"
    {NULL}};

static char *libc_path(void) {
    Dl_info info;
    if (!dladdr(gnu_get_libc_version(), &info))
        die("cannot find the C library");
    return realpath(info.dli_fname, NULL);
}

static char *locate(const char *name) {
    if (strcmp(name, "system") == 0)
        return libc_path();
    if (strncmp(name, "ref:", 4) == 0 && access(name, F_OK) != 0) {
        for (size_t i = 0; references[i].name; i++)
            if (strcmp(references[i].name, name + 4) == 0) {
                AUTO_FREE char *file = format("ref/%s.so", name + 4);
                return support_path(file);
            }
        die("%s: no such reference allocator; 'allocvet list' names them", name);
    }
    bool is_file = strchr(name, '/') || access(name, F_OK) == 0;
    AUTO_FREE char *found = is_file ? format("%s", name) : ask_loader_for(name);
    if (!found)
        die("%s: no such file here, and the loader finds no library of that name", name);
    char *path = realpath(found, NULL);
    return path ? path : format("%s", found);
}

static bool has_symbol(struct library *library, const char *name) {
    AUTO_FREE char *full = format("%s%s", library->prefix, name);
    return library_find(library, full, NULL);
}

static bool is_suggested(struct library *library, const struct interface *interface) {
    FOR_ITEMS (symbol, interface->signature, COUNT(interface->signature))
        if (*symbol && !has_symbol(library, *symbol))
            return false;
    return interface->signature[0];
}

static bool has_call(struct library *library, const struct interface *interface,
                     enum op_kind kind) {
    const char *name = interface->calls[kind];
    return name && !interface->finds_its_calls && has_symbol(library, name);
}

static unsigned detect_interface(const struct target *target, struct library *library) {
    /* The best one, another that is as good, and two that have at least their first function. */
    const struct interface *best = NULL, *rival = NULL, *partial[2] = {0};
    for (const struct interface *const *each = interfaces; *each; each++) {
        if ((*each)->signature[0] && has_call(library, *each, OP_MALLOC))
            partial[partial[0] != NULL] = *each;
        if (!is_suggested(library, *each) || (best && (*each)->rank < best->rank))
            continue;
        rival = best && (*each)->rank == best->rank ? *each : NULL;
        best = rival ? best : *each;
    }
    if (rival)
        die("%s has two interfaces; choose with --api %s or --api %s", target->name, best->name,
            rival->name);
    if (best)
        return interface_named(best->name);
    if (partial[1])
        die("%s: two interfaces share the name %s, and its symbols do not tell which this is; "
            "choose with --api %s or --api %s",
            target->name, partial[0]->calls[OP_MALLOC], partial[1]->name, partial[0]->name);
    if (*library->prefix)
        die("%s holds no allocator: it does not export both %smalloc and %sfree", target->name,
            library->prefix, library->prefix);
    die("%s holds no allocator: it does not export both malloc and free, or another known "
        "interface. If its functions have a prefix, name it with --prefix",
        target->name);
}

static unsigned choose_interface(const struct target *target, struct library *library) {
    if (!target->choices->api)
        return detect_interface(target, library);
    unsigned named = interface_named(target->choices->api);
    if (!interfaces[named])
        die("unknown API '%s'; 'allocvet list' names them", target->choices->api);
    /* The name of an interface also stands for its later variants, which share its profile. */
    for (unsigned variant = named;
         interfaces[variant] && !has_call(library, interfaces[named], OP_MALLOC); variant++)
        if (interfaces[variant]->profile == interfaces[named]->profile &&
            has_call(library, interfaces[variant], OP_REALLOC))
            return variant;
    return named;
}

static void choose_contract(struct target *target) {
    const struct choices *choices = target->choices;
    const struct interface *interface = interface_of(&target->subject.binding);
    const struct profile *profile =
        choices->profile ? profile_named(choices->profile) : interface->profile;
    if (!profile)
        die("unknown profile '%s'; 'allocvet list' names them", choices->profile);
    if (strcmp(profile->api, interface->profile->api) != 0)
        die("the profile %s is for the %s API, but %s has the %s API", choices->profile,
            profile->api, target->name, interface->name);
    struct contract *contract = &target->subject.contract;
    *contract = contract_of(profile);
    FOR_ITEMS (pattern, choices->required, choices->required_count) {
        bool matched = false;
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            if (rule_matches(*pattern, rule) && contract_has(contract, rule)) {
                contract->weights[rule] = WEIGHT_FAIL;
                contract->required[rule] = matched = true;
            }
        if (!matched)
            die("--require '%s' matches no rule of the profile %s", *pattern, profile->name);
    }
}

static void bind(struct target *target, struct library *library) {
    const struct choices *choices = target->choices;
    struct binding *binding = &target->subject.binding;
    const char *prefix = library->prefix = choices->prefix ? choices->prefix : "";
    AUTO_FREE char *libc = libc_path();
    binding->interface = choose_interface(target, library);
    const struct interface *interface = interface_of(binding);
    binding->is_libc = strcmp(libc, target->path) == 0;
    binding->sanitized = library->sanitized;
    binding->interposed = interface->replaces_malloc && !*prefix && !library->sanitized;
    binding->single_threaded = choices->single_threaded;
    binding->heap_size = choices->heap_size;
    if (choices->init &&
        (!interface->init || !library_find(library, choices->init, &binding->init)))
        die("--init %s: %s", choices->init,
            interface->init ? "the library exports no such function"
                            : "this API has no such function");
    binding_resolve(binding, prefix, library_find, library);
    FOR_EACH (kind, OP_MALLOC, OP_FREE)
        if (!binding->calls[kind].name[0] && !interface->finds_its_calls)
            die("%s holds no allocator of the %s API: it does not export %s%s", target->name,
                interface->name, prefix, interface_call_name(interface, kind));
    /* The loader would split such a path or expand parts of it, so it gets a descriptor instead. */
    if (strpbrk(target->path, " :$") || strlen(target->path) >= sizeof binding->path)
        snprintf(binding->path, sizeof binding->path, "/proc/self/fd/%d", LIBRARY_FD);
    else
        snprintf(binding->path, sizeof binding->path, "%s", target->path);
}

static void survey(struct target *target) {
    struct run *run = run_new(target, MODE_SURVEY);
    run_execute(run, &(struct run_options){0});
    exit_if_interrupted();
    if (!run->mailbox->loaded) {
        AUTO_FREE char *cause = run_describe(run);
        die("%s cannot start: %s%s%.2000s", target->name, cause,
            run->output[0] ? "; it printed:\n" : "", run->output);
    }
    struct survey *survey = &target->subject.survey;
    *survey = run->mailbox->request.subject.survey;
    survey->edge_count = MIN(survey->edge_count, COUNT(survey->edges));
    run_free(run);
}

struct target *target_open(const char *name, const struct choices *choices) {
    struct target *target = zeroed(1, sizeof *target);
    *target = (struct target){name, locate(name), format("%.80s", basename(name)), choices};
    for (char *at = target->label; *at; at++)
        if (!isalnum((unsigned char)*at) && (at == target->label || !strchr("._-", *at)))
            *at = '_';
    struct library library;
    const char *problem = library_read(&library, target->path);
    if (problem)
        die("cannot load %s: %s", name, problem);
    if (library.needs_gcc_asan)
        die("%s uses GCC's ASan runtime; build it with 'allocvet build', or with clang and "
            "'allocvet build --print-flags'",
            name);
    bind(target, &library);
    library_free(&library);
    choose_contract(target);
    survey(target);
    return target;
}
