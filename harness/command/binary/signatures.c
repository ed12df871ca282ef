#include "command/binary/signatures.h"

#include <ctype.h>
#include <dwarf.h>
#include <elfutils/libdw.h>
#include <fcntl.h>

#include "core/base/util.h"

/* Damaged debug data may have a cycle of types or of scopes. */
enum { DEEPEST = 16 };

#define FOR_CHILDREN(child, parent)                                                                \
    for (Dwarf_Die child, *child##_at = dwarf_child(parent, &(child)) == 0 ? &(child) : NULL;      \
         child##_at; child##_at = dwarf_siblingof(&(child), &(child)) == 0 ? &(child) : NULL)

static bool refers(Dwarf_Die *entry, unsigned name, Dwarf_Die *found) {
    Dwarf_Attribute attribute;
    return dwarf_formref_die(dwarf_attr_integrate(entry, name, &attribute), found);
}

static uint64_t number_at(Dwarf_Die *entry, unsigned name, uint64_t otherwise) {
    Dwarf_Attribute attribute;
    Dwarf_Word number;
    return dwarf_formudata(dwarf_attr(entry, name, &attribute), &number) == 0 ? number : otherwise;
}

static bool is_identifier(const char *name) {
    const char *at = name;
    while (at && (isalnum((unsigned char)*at) || *at == '_'))
        at++;
    return name && at > name && !*at && !isdigit((unsigned char)*name);
}

static bool is_record(int tag) {
    return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

/* The spelling of an entry's type, without qualifiers. This is the one way in which the name of a
 * type gets into an adapter, so it takes nothing but identifiers. */
static char *spelling_of(Dwarf_Die *entry, unsigned depth) {
    Dwarf_Die type;
    if (!refers(entry, DW_AT_type, &type))
        return format("void");
    int tag = dwarf_tag(&type);
    const char *name = dwarf_diename(&type);
    if (tag == DW_TAG_base_type)
        return name && !name[strspn(name, "abcdefghijklmnopqrstuvwxyz ")] ? format("%s", name)
                                                                          : NULL;
    if (tag == DW_TAG_typedef || is_record(tag)) {
        const char *keyword = tag == DW_TAG_union_type ? "union " : is_record(tag) ? "struct " : "";
        return is_identifier(name) ? format("%s%s", keyword, name) : NULL;
    }
    char *inner = depth < DEEPEST && !name ? spelling_of(&type, depth + 1) : NULL;
    if (inner && tag == DW_TAG_pointer_type)
        append(&inner, strchr(inner, '\0')[-1] == '*' ? "*" : " *");
    return inner;
}

/* An entry's type without typedefs and qualifiers. Returns false for void. */
static bool bare_type(Dwarf_Die *entry, Dwarf_Die *type, const char **alias, bool *is_constant) {
    *type = *entry;
    for (unsigned depth = 0; depth < DEEPEST && refers(type, DW_AT_type, type); depth++) {
        int tag = dwarf_tag(type);
        *alias = tag == DW_TAG_typedef ? dwarf_diename(type) : *alias;
        *is_constant |= tag == DW_TAG_const_type;
        if (tag != DW_TAG_typedef && tag != DW_TAG_const_type && tag != DW_TAG_volatile_type &&
            tag != DW_TAG_restrict_type)
            return true;
    }
    return false;
}

static uint64_t value_of_success(Dwarf_Die *enumeration) {
    FOR_CHILDREN (value, enumeration) {
        const char *name = dwarf_diename(&value) ?: "";
        size_t length = strlen(name);
        if (strcasestr(name, "success") || (length >= 2 && !strcasecmp(name + length - 2, "ok")))
            return number_at(&value, DW_AT_const_value, 0);
    }
    return 0;
}

static struct value_type type_of(Dwarf_Die *entry, bool may_be_out);

static void describe_pointer(struct value_type *type, Dwarf_Die *pointer, bool may_be_out) {
    Dwarf_Die object;
    const char *alias = NULL;
    bool is_constant = false, is_typed = bare_type(pointer, &object, &alias, &is_constant);
    int tag = is_typed ? dwarf_tag(&object) : 0;
    if (tag == DW_TAG_pointer_type && may_be_out) {
        *type = type_of(pointer, false);
        type->is_out = true;
    } else if (!is_typed || (!is_record(tag) && dwarf_bytesize(&object) == 1)) {
        bool is_text = is_constant && is_typed && !strcmp(dwarf_diename(&object) ?: "", "char");
        type->shape = is_text ? TEXT_POINTER : BYTES_POINTER;
    } else if (tag != DW_TAG_subroutine_type) {
        type->shape = OBJECT_POINTER;
        type->identity = dwarf_diename(&object) ?: alias ?: type->identity;
        type->bytes = (uint64_t)MAX(dwarf_bytesize(&object), 0);
        type->alignment = number_at(&object, DW_AT_alignment, 0);
        FOR_CHILDREN (member, &object)
            type->alignment = MAX(type->alignment, number_at(&member, DW_AT_alignment, 0));
    }
}

static void describe_number(struct value_type *type, Dwarf_Die *base) {
    uint64_t encoding = number_at(base, DW_AT_encoding, 0);
    bool is_signed = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
    if (encoding == DW_ATE_boolean) {
        type->shape = TRUTH_VALUE;
    } else if (type->bytes - 1 < sizeof(uint64_t) &&
               (is_signed || encoding == DW_ATE_unsigned || encoding == DW_ATE_unsigned_char)) {
        type->shape = INTEGER;
        type->number = UINT64_MAX >> (64 - 8 * type->bytes + is_signed);
    }
}

static struct value_type type_of(Dwarf_Die *entry, bool may_be_out) {
    struct value_type type = {.spelling = spelling_of(entry, 0), .identity = ""};
    Dwarf_Die bare;
    if (!bare_type(entry, &bare, &type.identity, &(bool){0}))
        return (struct value_type){NO_VALUE, .identity = ""};
    int tag = dwarf_tag(&bare);
    type.identity = type.identity ?: "";
    type.bytes = (uint64_t)MAX(dwarf_bytesize(&bare), 0);
    if (tag == DW_TAG_pointer_type) {
        describe_pointer(&type, &bare, may_be_out);
    } else if (tag == DW_TAG_base_type) {
        describe_number(&type, &bare);
    } else if (tag == DW_TAG_enumeration_type) {
        type.shape = ENUMERATION;
        type.number = value_of_success(&bare);
    } else if (is_record(tag)) {
        type.shape = OBJECT;
        type.identity = dwarf_diename(&bare) ?: type.identity;
    }
    return type;
}

static void add_signature(struct signatures *list, Dwarf_Die *function, const char *source) {
    struct signature signature = {dwarf_diename(function), .source = source,
                                  .is_scoped = dwarf_hasattr(function, DW_AT_specification),
                                  .is_external = dwarf_hasattr_integrate(function, DW_AT_external)};
    if (!is_identifier(signature.name))
        return;
    signature.result = type_of(function, true);
    FOR_CHILDREN (child, function) {
        if (dwarf_tag(&child) != DW_TAG_formal_parameter)
            continue;
        struct parameter parameter = {dwarf_diename(&child), type_of(&child, true)};
        parameter.name = is_identifier(parameter.name) ? parameter.name : "";
        if (dwarf_hasattr(&child, DW_AT_artificial))
            signature.owner = signature.owner ?: parameter.type.identity;
        else if (signature.parameter_count == LONGEST_SIGNATURE)
            return;
        else
            signature.parameters[signature.parameter_count++] = parameter;
    }
    APPEND(list->items, list->count, signature);
}

/* Calls `visit` for each entry that stands in a unit or a namespace, until it returns true. */
typedef bool entry_visitor(Dwarf_Die *entry, const char *source, bool is_in_namespace,
                           void *context);

static bool visit_scope(Dwarf_Die *scope, const char *source, unsigned depth, entry_visitor *visit,
                        void *context) {
    FOR_CHILDREN (entry, scope)
        if (dwarf_tag(&entry) == DW_TAG_namespace && depth < DEEPEST
                ? visit_scope(&entry, source, depth + 1, visit, context)
                : visit(&entry, source, depth > 0, context))
            return true;
    return false;
}

static bool visit_entries(Dwarf *data, entry_visitor *visit, void *context) {
    Dwarf_Die unit;
    for (Dwarf_CU *each = NULL;
         data && dwarf_get_units(data, each, &each, NULL, NULL, &unit, NULL) == 0;)
        if (visit_scope(&unit, dwarf_diename(&unit) ?: "", 0, visit, context))
            return true;
    return false;
}

/* The names point into the debug data, so it stays open. */
static Dwarf *debug_data_of(const char *path) {
    return dwarf_begin(open(path, O_RDONLY | O_CLOEXEC), DWARF_C_READ);
}

static bool add_definition(Dwarf_Die *entry, const char *source, bool is_in_namespace,
                           void *context) {
    struct signatures *list = context;
    size_t before = list->count;
    if (dwarf_tag(entry) == DW_TAG_subprogram && !dwarf_hasattr(entry, DW_AT_declaration) &&
        !dwarf_hasattr(entry, DW_AT_abstract_origin))
        add_signature(list, entry, source);
    if (list->count > before)
        list->items[before].is_scoped |= is_in_namespace;
    return false;
}

struct signatures defined_functions(const char *path) {
    struct signatures list = {0};
    visit_entries(debug_data_of(path), add_definition, &list);
    return list;
}

struct search {
    const char *name;
    bool wants_record;
    Dwarf_Die found;
};

static bool is_wanted(Dwarf_Die *entry, const char *source, bool is_in_namespace, void *context) {
    struct search *search = context;
    int tag = dwarf_tag(entry);
    search->found = *entry;
    return (search->wants_record ? is_record(tag) : tag == DW_TAG_subprogram) &&
           !dwarf_hasattr(entry, DW_AT_declaration) &&
           strcmp(dwarf_diename(entry) ?: "", search->name) == 0;
}

static bool has_member_before(const struct signatures *members, size_t end, const char *name) {
    FOR_ITEMS (member, members->items, end)
        if (strcmp(member->name, name) == 0)
            return true;
    return false;
}

/* A member hides those of its name in the bases. */
static void add_members(struct class_description *description, Dwarf *data, Dwarf_Die record,
                        unsigned depth) {
    /* A class with virtual functions is described only in the unit that defines the first. */
    struct search whole = {dwarf_diename(&record) ?: "", true};
    if (dwarf_hasattr(&record, DW_AT_declaration) && visit_entries(data, is_wanted, &whole))
        record = whole.found;
    uint64_t usual = dwarf_tag(&record) == DW_TAG_class_type ? DW_ACCESS_private : DW_ACCESS_public;
    size_t of_heirs = description->members.count;
    FOR_CHILDREN (child, &record) {
        const char *name = dwarf_diename(&child) ?: "";
        if (dwarf_tag(&child) == DW_TAG_template_value_parameter)
            APPEND(description->numbers, description->number_count,
                   (struct template_number){name, number_at(&child, DW_AT_const_value, 0)});
        if (dwarf_tag(&child) == DW_TAG_subprogram && !dwarf_hasattr(&child, DW_AT_artificial) &&
            number_at(&child, DW_AT_accessibility, usual) == DW_ACCESS_public &&
            !has_member_before(&description->members, of_heirs, name))
            add_signature(&description->members, &child, "");
    }
    Dwarf_Die base;
    FOR_CHILDREN (child, &record)
        if (dwarf_tag(&child) == DW_TAG_inheritance && depth < DEEPEST &&
            number_at(&child, DW_AT_accessibility, usual) == DW_ACCESS_public &&
            bare_type(&child, &base, &(const char *){NULL}, &(bool){0}))
            add_members(description, data, base, depth + 1);
}

static bool defines(const struct signature *definition, const struct signature *member) {
    bool is_alike = definition->is_scoped && !strcmp(definition->name, member->name) &&
                    !strcmp(definition->owner ?: "", member->owner ?: "") &&
                    definition->parameter_count == member->parameter_count;
    for (unsigned i = 0; is_alike && i < member->parameter_count; i++)
        is_alike = definition->parameters[i].type.shape == member->parameters[i].type.shape;
    return is_alike;
}

struct class_description class_of_parameter(const char *path, const char *function) {
    struct class_description description = {""};
    Dwarf *data = debug_data_of(path);
    struct search search = {function};
    Dwarf_Die parameter, reference, record;
    if (!visit_entries(data, is_wanted, &search) || dwarf_child(&search.found, &parameter) != 0 ||
        !refers(&parameter, DW_AT_type, &reference) ||
        !bare_type(&reference, &record, &(const char *){NULL}, &(bool){0}))
        return description;
    description.name = dwarf_diename(&record) ?: "";
    add_members(&description, data, record, 0);
    /* Only a member's definition has the names of its parameters. */
    struct signatures definitions = {0};
    visit_entries(data, add_definition, &definitions);
    FOR_ITEMS (member, description.members.items, description.members.count)
        FOR_ITEMS (definition, definitions.items, definitions.count)
            if (defines(definition, member))
                memcpy(member->parameters, definition->parameters, sizeof member->parameters);
    free(definitions.items);
    return description;
}
