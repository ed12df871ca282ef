#include "command/adapter/parameters.h"

#include "command/adapter/names.h"
#include "core/base/util.h"

#define SIZES " size sz bytes len length amount capacity cap "
#define COUNTS                                                                                     \
    " count cnt n nb num number nmemb nelem nelems nitems blocks chunks items elements objects "   \
    "slots "
#define UNITS " block blk chunk obj object el elem element item slot unit cell node "
#define ADDRESSES " base addr address start begin ptr mem memory buf buffer "
#define BLOCKS " p ptr pointer block blk chunk addr address mem memory data obj object "

bool names_block_size(const char *name) {
    return name_has(name, UNITS) && name_has(name, " size sz bytes ") &&
           !name_has(name, " header head hdr meta min minimum total " COUNTS);
}

bool is_of_heap(const struct value_type *type, const struct value_type *heap) {
    bool is_object = type->shape == OBJECT_POINTER || type->shape == OBJECT;
    return heap && (heap->shape == BYTES_POINTER ? type->shape == BYTES_POINTER : is_object) &&
           strcmp(type->identity, heap->identity) == 0;
}

static bool is_handle(const struct parameter *parameter, struct call_context context) {
    const struct value_type *type = &parameter->type;
    if (!is_of_heap(type, context.heap) || type->shape == OBJECT)
        return false;
    /* Only its name and its place tell a handle that is a plain void * from other memory. */
    return *type->identity || type->is_out ||
           (context.purpose != FOR_CREATION && !name_has(parameter->name, BLOCKS));
}

static bool is_mark(const struct value_type *type, const struct value_type *mark) {
    return mark && !type->is_out && strcmp(type->identity, mark->identity) == 0 &&
           (type->shape == mark->shape || (type->shape == OBJECT_POINTER && mark->shape == OBJECT));
}

static enum parameter_role role_in_region(const char *name) {
    bool is_size = name_has(name, SIZES);
    if (name_has(name, " order log log2 shift bits level levels pages words kb mb "))
        return AS_UNKNOWN;
    if (name_has(name, " min minimum leaf smallest "))
        return AS_LEAST_BLOCK;
    if (!is_size && name_has(name, " end limit "))
        return AS_END;
    if (!is_size && name_has(name, COUNTS))
        return AS_COUNT;
    if (names_block_size(name) || (!is_size && name_has(name, UNITS)))
        return AS_BLOCK_SIZE;
    if (is_size)
        return AS_SIZE;
    return name_has(name, ADDRESSES) ? AS_MEMORY : AS_UNKNOWN;
}

static enum parameter_role role_of_integer(const char *name, struct call_context context) {
    if (name_has(name, " align alignment aligned boundary "))
        return AS_ALIGNMENT;
    if (name_has(name, " flags options line "))
        return AS_CONSTANT;
    if (context.purpose >= FOR_A_REGION)
        return role_in_region(name);
    if (name_has(name, " old prev previous current cur orig original "))
        return AS_OLD_SIZE;
    if (name_has(name, SIZES " s ") || !*name)
        return AS_SIZE;
    return name_has(name, COUNTS) ? AS_COUNT : AS_UNKNOWN;
}

static enum parameter_role role_of(const struct parameter *parameter, struct call_context context,
                                   unsigned taken) {
    const struct value_type *type = &parameter->type;
    if (is_handle(parameter, context) && !(taken & BIT(AS_HEAP)))
        return type->is_out ? AS_NEW_HEAP : AS_HEAP;
    if (is_mark(type, context.mark))
        return AS_MARK;
    if (type->shape == BYTES_POINTER || (type->shape == OBJECT_POINTER && context.is_member)) {
        if (context.purpose < FOR_A_REGION)
            return type->is_out ? AS_NEW_BLOCK : AS_BLOCK;
        if (type->is_out || type->shape == OBJECT_POINTER)
            return AS_UNKNOWN;
        return name_has(parameter->name, " end limit ") ? AS_END : AS_MEMORY;
    }
    if (type->shape == TEXT_POINTER && !type->is_out)
        return AS_CONSTANT;
    return type->shape == INTEGER ? role_of_integer(parameter->name, context) : AS_UNKNOWN;
}

static void gather(struct parameter_roles *roles, const struct signature *function) {
    roles->all = 0;
    for (unsigned i = 0; i < function->parameter_count; i++) {
        if (roles->all & BIT(roles->of[i]) && roles->of[i] != AS_CONSTANT)
            roles->of[i] = AS_UNKNOWN;
        roles->all |= BIT(roles->of[i]);
    }
}

static void reassign_first(struct parameter_roles *roles, enum parameter_role from,
                           enum parameter_role to) {
    FOR_ITEMS (role, roles->of, LONGEST_SIGNATURE)
        if (*role == from) {
            *role = to;
            return;
        }
}

/* The second of two sizes is at `index`. */
static void tell_sizes_apart(struct parameter_roles *roles, const struct signature *function,
                             struct call_context context, unsigned index) {
    if (context.purpose == FOR_ZEROED_BLOCKS)
        reassign_first(roles, AS_SIZE, AS_COUNT);
    else if (roles->all & BIT(AS_BLOCK) && function->result.shape == BYTES_POINTER)
        reassign_first(roles, AS_SIZE, AS_OLD_SIZE);
    else if (!*function->parameters[index].name)
        roles->of[index] = AS_ALIGNMENT;
}

/* A count that stands alone is the size if the blocks have a type, or if it is the usual n. */
static void settle_lone_count(struct parameter_roles *roles, const struct signature *function) {
    const struct parameter *count = parameter_as(function, roles, AS_COUNT),
                           *block = parameter_as(function, roles, AS_BLOCK);
    bool is_typed = (block ? block->type : function->result).shape == OBJECT_POINTER;
    reassign_first(roles, AS_COUNT,
                   is_typed || strcmp(count->name, "n") == 0 ? AS_SIZE : AS_UNKNOWN);
}

struct parameter_roles roles_of(const struct signature *function, struct call_context context) {
    struct parameter_roles roles = {0};
    for (unsigned i = 0; i < function->parameter_count; i++) {
        roles.of[i] = role_of(&function->parameters[i], context, roles.all);
        if (roles.of[i] == AS_SIZE && roles.all & BIT(AS_SIZE) && context.purpose < FOR_A_REGION)
            tell_sizes_apart(&roles, function, context, i);
        roles.all |= BIT(roles.of[i]);
    }
    bool has_count = roles.all & BIT(AS_COUNT), has_size = roles.all & BIT(AS_SIZE);
    if (context.purpose < FOR_A_REGION && has_count && !has_size)
        settle_lone_count(&roles, function);
    if (context.purpose == FOR_CREATION && has_count && !(roles.all & BIT(AS_BLOCK_SIZE))) {
        if (has_size)
            reassign_first(&roles, AS_SIZE, AS_BLOCK_SIZE);
        else if (roles.all & BIT(AS_MEMORY))
            reassign_first(&roles, AS_COUNT, AS_UNKNOWN);
    }
    gather(&roles, function);
    return roles;
}

const struct parameter *parameter_as(const struct signature *function,
                                     const struct parameter_roles *roles,
                                     enum parameter_role role) {
    for (unsigned i = 0; i < function->parameter_count; i++)
        if (roles->of[i] == role)
            return &function->parameters[i];
    return NULL;
}
