#include "core/protocol/interface.h"

const struct interface *const interfaces[] = {
#define INTERFACE(name) &(name),
#include "core/contract/register.def"
    NULL};

unsigned interface_named(const char *name) {
    unsigned index = 0;
    while (interfaces[index] && strcmp(interfaces[index]->name, name) != 0)
        index++;
    return index;
}

const char *interface_call_name(const struct interface *interface, enum op_kind kind) {
    if (kind >= CALL_KINDS)
        return NULL;
    if (call_is(kind, interface->keyword_calls))
        return op_forms[kind]->symbol ?: op_forms[kind]->keyword;
    return interface->calls[kind];
}

void binding_call_name(const struct binding *binding, enum op_kind kind, char name[SYMBOL_SIZE]) {
    const struct interface *interface = interface_of(binding);
    const char *plain = interface_call_name(interface, kind);
    if (plain && (interface->replaces_malloc || interface->other_names[kind]) &&
        binding->calls[kind].name[0] && !op_is_operator(kind))
        plain = binding->calls[kind].name;
    for (const struct interface_call *own = interface->own_calls; !plain && own && own->name; own++)
        if (own->kind == kind)
            plain = strchr(own->name, '.') ? strchr(own->name, '.') + 1 : own->name;
    snprintf(name, SYMBOL_SIZE, "%s", plain ?: op_forms[kind]->keyword);
}

struct call_set binding_operators(const struct binding *binding) {
    struct call_set operators = {0};
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (op_is_operator(kind) && binding->calls[kind].name[0])
            calls_add(&operators, kind);
    return operators;
}

void binding_resolve(struct binding *binding, const char *prefix,
                     bool (*lookup)(void *, const char *, struct symbol *), void *context) {
    const struct interface *interface = interface_of(binding);
    char name[SYMBOL_SIZE];
    for (enum op_kind kind = 0; kind < CALL_KINDS && !interface->finds_its_calls; kind++) {
        const char *plain = interface_call_name(interface, kind);
        /* The operators belong with the functions that have no prefix. */
        if (!plain || (*prefix && op_is_operator(kind)))
            continue;
        bool has_prefix = call_is(kind, EXTENDED) && starts_with(plain, prefix);
        snprintf(name, sizeof name, "%s%s", has_prefix ? "" : prefix, plain);
        if (op_is_operator(kind))
            operator_symbol(kind, binding->size_max, name);
        if (lookup(context, name, &binding->calls[kind]) || !interface->other_names[kind])
            continue;
        snprintf(name, sizeof name, "%s%s", prefix, interface->other_names[kind]);
        lookup(context, name, &binding->calls[kind]);
    }
    /* With no free of its own, it cannot release the blocks of a new whose delete it lacks. */
    const struct call_set operators = binding_operators(binding);
    bool lacks_free = has_only_operators(binding);
    FOR_CALLS (kind, &operators)
        if (lacks_free && op_is_new(kind) && releasing_kind(OP_DELETE, kind, &operators) == OP_FREE)
            binding->calls[kind] = (struct symbol){0};
    binding->size_bits = interface->size_bits;
    /* Functions that the user has named take the place of the interface's own. */
    if (binding->init_count)
        return;
    FOR_ITEMS (init, interface->inits, COUNT(interface->inits)) {
        snprintf(name, sizeof name, "%s%s", prefix, *init ? *init : "");
        binding->init_count += *init && lookup(context, name, &binding->inits[binding->init_count]);
    }
}
