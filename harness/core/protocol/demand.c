#include "core/protocol/demand.h"

static void demand_alignment(struct demand *demand, const struct op *op, uint64_t stated,
                             uint64_t size_max) {
    if (op_forms[op->kind]->arg[0] == ARG_ALIGNMENT) {
        uint64_t pointer = is_32_bit(size_max) ? 4 : 8,
                 least = op->kind == OP_POSIX_MEMALIGN ? pointer : 1;
        bool valid = is_power_of_two(op->arg[0]) && op->arg[0] >= least;
        demand->alignment = valid ? op->arg[0] : 1;
        demand->alignment_rule = RULE_REQUESTED_ALIGNMENT;
        demand->odd_size = op->kind == OP_ALIGNED_ALLOC && op->arg[1] % demand->alignment;
        uint64_t most =
            op->kind == OP_POSIX_MEMALIGN ? (uint64_t)getpagesize() : _Alignof(max_align_t);
        demand->may_be_unsupported = op->arg[0] > most || op->arg[0] < pointer || demand->odd_size;
        if (!valid)
            demand->at_risk = RULE_ODD_ALIGNMENT;
    } else if (op->kind == OP_VALLOC || op->kind == OP_PVALLOC) {
        uint64_t page = (uint64_t)getpagesize();
        demand->alignment = page;
        demand->alignment_rule = RULE_PAGE_ALIGNMENT;
        if (op->kind == OP_PVALLOC)
            demand->size = MIN(saturating_add(demand->size, page - 1), size_max) & ~(page - 1);
    } else {
        uint64_t fitting = MIN(BIT(floor_log2(demand->size)), _Alignof(max_align_t));
        /* The block of a new that is not for an array holds one object of just that size. */
        if (op_is_new(op->kind) && !(form_of(op->kind) & FORM_ARRAY) && demand->size)
            fitting = MIN(fitting, demand->size & -demand->size);
        demand->alignment = stated && demand->size ? stated : fitting;
        demand->alignment_rule = RULE_ALIGNMENT;
    }
}

static bool fits(const struct op *op, int index, const struct binding *binding,
                 bool may_be_negative) {
    uint64_t number = op->arg[index], largest = largest_operand(binding, op->kind, index);
    return number <= largest || (may_be_negative && number <= binding->size_max &&
                                 binding->size_max - number <= largest);
}

void work_out_demand(struct demand *demand, const struct op *op, bool has_block,
                     const struct binding *binding, uint64_t stated_alignment) {
    const struct interface *interface = interface_of(binding);
    uint64_t size_max = binding->size_max;
    *demand = (struct demand){.size = MIN(op_size(op), size_max)};
    bool counted = op_forms[op->kind]->arg[0] == ARG_COUNT;
    bool resizes_null = op_resizes(op->kind) && !has_block;
    demand_alignment(demand, op, stated_alignment, size_max);
    demand->impossible = demand->size >= impossible_size(size_max);
    demand->may_be_temporary = !demand->impossible;
    demand->is_empty = !demand->size;
    if (!demand->at_risk && interface->checked_error)
        demand->is_checked_error =
            (demand->at_risk = interface->checked_error(op, has_block, size_max));
    /* Where sizes are signed, a negative one is a checked error worth making. */
    demand->does_not_fit = !fits(op, 0, binding, demand->is_checked_error) ||
                           !fits(op, 1, binding, demand->is_checked_error);
    demand->is_undefined = op_is_new(op->kind) && (demand->at_risk == RULE_ODD_ALIGNMENT ||
                                                   demand->alignment > LARGEST_TYPE_ALIGNMENT);
    if (demand->at_risk)
        return;
    if (demand->impossible)
        demand->at_risk =
            counted && op->arg[0] > size_max / op->arg[1] ? RULE_PRODUCT : RULE_IMPOSSIBLE;
    else if (!demand->size)
        demand->at_risk = has_block ? RULE_REALLOC_ZERO : RULE_ZERO;
    else if (resizes_null)
        demand->at_risk = RULE_REALLOC_NULL;
}
