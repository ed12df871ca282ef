#include "command/target/bind.h"

#include "command/binary/demangle.h"
#include "command/binary/widths.h"
#include "command/target/hints.h"
#include "command/target/stated_alignment.h"
#include "command/target/support.h"
#include "core/base/util.h"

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

bool shows_an_interface(struct library *library) {
    unsigned partial = 0;
    library->prefix = "";
    for (const struct interface *const *each = interfaces; *each; each++) {
        if (is_suggested(library, *each))
            return true;
        partial += (*each)->signature[0] && has_call(library, *each, OP_MALLOC);
    }
    return partial > 1;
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
    AUTO_FREE char *hint = hint_at_interface(library);
    die("%s holds no allocator: it does not export both %smalloc and %sfree, or another known "
        "interface. %s",
        target->name, library->prefix, library->prefix, hint);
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

static const struct profile *usual_profile(const struct interface *interface,
                                           struct library *library) {
    for (const struct profile *const *each = profiles; *each; each++)
        if ((*each)->extends == interface->profile && (*each)->symbol &&
            library_find(library, (*each)->symbol, NULL))
            return *each;
    return interface->profile;
}

static void choose_contract(struct target *target, struct library *library) {
    const struct choices *choices = target->choices;
    const struct interface *interface = interface_of(&target->subject.binding);
    const struct profile *profile =
        choices->profile ? profile_named(choices->profile) : usual_profile(interface, library);
    if (!profile)
        die("unknown profile '%s'; 'allocvet list' names them", choices->profile);
    if (target->forbids_free && profile == interface->profile->extends)
        profile = interface->profile;
    if (strcmp(profile->api, interface->profile->api) != 0)
        die("the profile %s is for the %s API, but %s has the %s API", choices->profile,
            profile->api, target->name, interface->name);
    struct contract *contract = &target->subject.contract;
    *contract = contract_of(profile);
    if (interface->has_port_alignment && library_find(library, ALIGNMENT_SYMBOL, NULL))
        contract->weights[RULE_ALIGNMENT] = WEIGHT_FAIL;
    FOR_ITEMS (pattern, choices->required.items, choices->required.count) {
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

static void drop_operators(struct target *target) {
    struct binding *binding = &target->subject.binding;
    AUTO_FREE char *problem = format(
        "the operators of %s cannot be tested: this allocvet was built without a C++ compiler",
        target->name);
    if (has_only_operators(binding))
        die("%s", problem);
    warn("%s", problem);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (op_is_operator(kind))
            binding->calls[kind] = (struct symbol){0};
}

/* The symbol of a C++ function tells its parameters' types. Returns 0 for a size_t. */
static unsigned bits_of_first_parameter(const char *symbol, uint64_t size_max) {
    AUTO_FREE char *name = demangled(symbol);
    char *parameters = strchrnul(name, '(');
    parameters[strcspn(parameters, ",)")] = '\0';
    if (strcmp(parameters, "(long") == 0)
        return floor_log2(size_max);
    if (strcmp(parameters, "(unsigned int") == 0)
        return 32;
    return strcmp(parameters, "(int") == 0 ? 31 : 0;
}

static void bind(struct target *target, struct library *library) {
    const struct choices *choices = target->choices;
    struct binding *binding = &target->subject.binding;
    const char *prefix = library->prefix = choices->prefix ? choices->prefix : "";
    AUTO_FREE char *libc = libc_path(library->size_max);
    *binding = (struct binding){.interface = choose_interface(target, library),
                                .size_max = library->size_max};
    if (target->forbids_free)
        binding->interface = interface_named(interface_of(binding)->without_free->name);
    const struct interface *interface = interface_of(binding);
    binding->is_libc = strcmp(libc, target->path) == 0;
    binding->sanitized = library->sanitized;
    /* The C library would call a preloaded malloc before any init function had run. */
    binding->interposed = interface->replaces_malloc && !*prefix && !library->sanitized &&
                          (!choices->inits.count || binding->is_libc);
    binding->preloaded = (binding->interposed && !binding->is_libc) || library->refuses_dlopen;
    binding->single_threaded = choices->single_threaded;
    binding->heap_size = choices->heap_size ? choices->heap_size : MIB;
    binding->max_size = choices->max_size;
    if (choices->inits.count > MOST_INITS)
        die("--init may be given at most %d times", MOST_INITS);
    FOR_ITEMS (name, choices->inits.items, choices->inits.count) {
        struct symbol *init = &binding->inits[binding->init_count++];
        if (!library_find(library, *name, init) || !init->is_function)
            die("--init %s: %s exports no such function", *name, target->name);
    }
    binding_resolve(binding, prefix, library_find, library);
    if (!binding->size_bits)
        binding->size_bits =
            bits_of_first_parameter(binding->calls[OP_MALLOC].name, binding->size_max);
    bool has_malloc = interface_call_name(interface, OP_MALLOC) || interface->finds_its_calls;
    FOR_EACH (kind, has_malloc ? OP_MALLOC : OP_NEW, has_malloc ? OP_FREE : OP_DELETE)
        if (!binding->calls[kind].name[0] && !interface->finds_its_calls)
            die("%s holds no allocator of the %s API: it does not export %s%s", target->name,
                interface->name, prefix, interface_call_name(interface, kind));
    if (has_operators(binding) && !has_support_file(CXX_LIBRARY, binding->size_max))
        drop_operators(target);
    /* The loader would split such a path or expand parts of it, so it gets a descriptor instead.
     * So does a build that has no name. */
    if (target->build_command || strpbrk(target->path, " :$") ||
        strlen(target->path) >= sizeof binding->path)
        snprintf(binding->path, sizeof binding->path, "/proc/self/fd/%d", LIBRARY_FD);
    else
        snprintf(binding->path, sizeof binding->path, "%s", target->path);
}

/* Programs call a function with one of the C library's names as its headers declare it, so a
 * narrower parameter there is a fault like any other. */
static void bind_widths(struct target *target) {
    struct binding *binding = &target->subject.binding;
    if (has_sized_init(binding))
        read_widths(target->path, target_module(target), binding->inits);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++) {
        struct symbol *call = &binding->calls[kind];
        if (*call->name &&
            (call_is(kind, STANDARD) ? op_does(kind, SERVES | ON_A_BLOCK) : kind == OP_CHECK) &&
            strcmp(call->name, op_forms[kind]->keyword) != 0)
            read_widths(target->path, target_module(target), call);
    }
}

void target_bind(struct target *target, struct library *library) {
    target->clang_release = library->clang_release;
    target->wraps_glibc_memalign = library->wraps_glibc_memalign;
    bind(target, library);
    bind_widths(target);
    target->subject.binding.alignment = alignment_in_settings(target);
    choose_contract(target, library);
}

const char *flag_for_interface(struct library *library, const struct choices *choices) {
    library->prefix = "";
    for (const struct interface *const *each = interfaces; *each; each++) {
        const struct interface *interface = *each;
        if (!interface->naming_flag || (choices->api && strcmp(choices->api, interface->name) != 0))
            continue;
        bool has_inits = true;
        FOR_ITEMS (init, interface->inits, COUNT(interface->inits))
            has_inits &= !*init || has_symbol(library, *init);
        if (has_inits && !is_suggested(library, interface) && has_symbol(library, "malloc"))
            return interface->naming_flag;
    }
    return NULL;
}
