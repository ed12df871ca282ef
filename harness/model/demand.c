#include "model/demand.h"

static void demand_alignment(struct demand *demand, const struct op *op, uint64_t stated) {
    if (op_forms[op->kind]->arg[0] == ARG_ALIGNMENT) {
        uint64_t least = op->kind == OP_POSIX_MEMALIGN ? sizeof(void *) : 1;
        bool valid = is_power_of_two(op->arg[0]) && op->arg[0] >= least;
        demand->alignment = valid ? op->arg[0] : 1;
        demand->alignment_rule = RULE_REQUESTED_ALIGNMENT;
        demand->odd_size = op->kind == OP_ALIGNED_ALLOC && op->arg[1] % demand->alignment;
        uint64_t most =
            op->kind == OP_POSIX_MEMALIGN ? (uint64_t)getpagesize() : _Alignof(max_align_t);
        demand->may_be_unsupported =
            op->arg[0] > most || op->arg[0] < sizeof(void *) || demand->odd_size;
        if (!valid)
            demand->at_risk = RULE_ODD_ALIGNMENT;
    } else if (op->kind == OP_VALLOC || op->kind == OP_PVALLOC) {
        uint64_t page = (uint64_t)getpagesize();
        demand->alignment = page;
        demand->alignment_rule = RULE_PAGE_ALIGNMENT;
        if (op->kind == OP_PVALLOC)
            demand->size = saturating_add(demand->size, page - 1) & ~(page - 1);
    } else {
        uint64_t fitting = MIN(BIT(floor_log2(demand->size)), _Alignof(max_align_t));
        demand->alignment = stated && demand->size ? stated : fitting;
        demand->alignment_rule = RULE_ALIGNMENT;
    }
}

void work_out_demand(struct demand *demand, const struct op *op, bool has_block,
                     const struct interface *interface, uint64_t stated_alignment) {
    *demand = (struct demand){.size = op_size(op)};
    bool counted = op_forms[op->kind]->arg[0] == ARG_COUNT;
    bool resizes_null = op_resizes(op->kind) && !has_block;
    demand_alignment(demand, op, stated_alignment);
    demand->impossible = demand->size >= IMPOSSIBLE_SIZE;
    demand->may_be_temporary = !demand->impossible;
    demand->is_empty = !demand->size;
    uint64_t product;
    if (!demand->at_risk && interface->checked_error)
        demand->is_checked_error = (demand->at_risk = interface->checked_error(op, has_block));
    if (demand->at_risk)
        return;
    if (demand->impossible)
        demand->at_risk = counted && __builtin_mul_overflow(op->arg[0], op->arg[1], &product)
                              ? RULE_PRODUCT
                              : RULE_IMPOSSIBLE;
    else if (!demand->size)
        demand->at_risk = has_block ? RULE_REALLOC_ZERO : RULE_ZERO;
    else if (resizes_null)
        demand->at_risk = RULE_REALLOC_NULL;
}
