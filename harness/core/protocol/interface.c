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
    return interface->keyword_calls & BIT(kind) ? op_forms[kind]->keyword : interface->calls[kind];
}

void binding_call_name(const struct binding *binding, enum op_kind kind, unsigned domain,
                       char name[SYMBOL_SIZE]) {
    const struct interface *interface = interface_of(binding);
    const char *plain = interface_call_name(interface, kind), *const *domains = interface->domains;
    if (plain && domains)
        snprintf(name, SYMBOL_SIZE, "%s%s", domains[domain], plain + strlen(domains[0]));
    else if (plain && interface->replaces_malloc && binding->calls[kind].name[0] &&
             !op_is_operator(kind))
        memcpy(name, binding->calls[kind].name, SYMBOL_SIZE);
    else
        snprintf(name, SYMBOL_SIZE, "%s", plain ? plain : op_forms[kind]->keyword);
}

uint64_t binding_operators(const struct binding *binding) {
    uint64_t operators = 0;
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        operators |= binding->calls[kind].name[0] ? BIT(kind) & OPERATORS : 0;
    return operators;
}

void binding_resolve(struct binding *binding, const char *prefix,
                     bool (*lookup)(void *, const char *, struct symbol *), void *context) {
    const struct interface *interface = interface_of(binding);
    char name[SYMBOL_SIZE];
    for (enum op_kind kind = 0; kind < CALL_KINDS && !interface->finds_its_calls; kind++)
        if (interface_call_name(interface, kind)) {
            if (op_is_operator(kind))
                operator_symbol(kind, binding->size_max, name);
            else
                snprintf(name, sizeof name, "%s%s", prefix, interface_call_name(interface, kind));
            /* The operators belong with the functions that have no prefix. */
            if (!*prefix || !op_is_operator(kind))
                lookup(context, name, &binding->calls[kind]);
        }
    /* With no free of its own, it cannot release the blocks of a new whose delete it lacks. */
    for (enum op_kind kind = OP_NEW; op_is_new(kind) && has_only_operators(binding); kind++)
        if (releasing_kind(OP_DELETE, kind, binding_operators(binding)) == OP_FREE)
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
