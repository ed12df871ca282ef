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
    } else if (call_is(op->kind, PAGE_ALIGNED)) {
        uint64_t page = (uint64_t)getpagesize();
        demand->alignment = page;
        demand->alignment_rule = RULE_PAGE_ALIGNMENT;
        if (op->kind == OP_PVALLOC)
            demand->size = MIN(saturating_add(demand->size, page - 1), size_max) & ~(page - 1);
    } else {
        uint64_t fitting = MIN(BIT(floor_log2(demand->size)), _Alignof(max_align_t));
        /* The block of a new that is not for an array holds one object of just that size. */
        if (op_is_new(op->kind) && !call_is(op->kind, FOR_ARRAYS) && demand->size)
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
    demand->its_alignment = demand->alignment_rule == RULE_ALIGNMENT && stated_alignment
                                ? stated_alignment
                                : demand->alignment;
    demand->impossible = demand->size >= impossible_size(size_max);
    demand->may_be_temporary = !demand->impossible;
    demand->is_empty = !demand->size;
    if (!demand->at_risk && interface->checked_error) {
        /* Once unknown code has seen the statement itself, the compiler no longer knows its kind,
         * and the inlined path of malloc keeps the tests of every other call. */
        const struct op copy = *op;
        demand->at_risk = interface->checked_error(&copy, has_block, size_max);
        demand->is_checked_error = demand->at_risk;
    }
    /* Where sizes are signed, a negative one is a checked error worth making. */
    demand->does_not_fit = !fits(op, 0, binding, demand->is_checked_error) ||
                           !fits(op, 1, binding, demand->is_checked_error);
    demand->is_undefined =
        (call_is(op->kind, ONLY_POWERS) && demand->at_risk == RULE_ODD_ALIGNMENT) ||
        (op_is_new(op->kind) && demand->alignment > LARGEST_TYPE_ALIGNMENT);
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

bool is_forbidden(const struct call_row *row, const struct op *op, bool has_block) {
    return (row->traits & NO_NULL && !has_block) ||
           (row->traits & NO_ZERO && row->effect & SERVES && !op_size(op));
}

static uint64_t nearest_within(uint64_t number, uint64_t least, uint64_t greatest) {
    return MAX(greatest ? MIN(number, greatest) : number, least);
}

static void fit_request(const struct promises *stated, struct op *op) {
    const enum operand *operands = op_forms[op->kind]->arg;
    uint64_t size = nearest_within(op_size(op), stated->least_size, stated->greatest_size);
    bool has_other_size = size != op_size(op);
    for (int i = 0; i < 2; i++)
        if (operands[i] == ARG_ALIGNMENT)
            op->arg[i] =
                nearest_within(op->arg[i], stated->least_alignment, stated->greatest_alignment);
        else if (has_other_size && operands[i])
            op->arg[i] = operands[i] == ARG_SIZE ? size : 1;
}

static void fit_region(const struct promises *stated, struct op *op) {
    uint64_t unit = MAX(stated->region_multiple, 1),
             size = nearest_within(op->arg[0], stated->least_region, largest_region(stated) - unit);
    op->arg[0] = (size + unit - 1) / unit * unit;
    op->arg[1] -= op->arg[1] % MAX(stated->region_alignment, 1);
}

void fit_to_limits(const struct promises *stated, struct op *op) {
    if (op_allocates(op->kind))
        fit_request(stated, op);
    else if (op_forms[op->kind]->arg[0] == ARG_REGION)
        fit_region(stated, op);
}

bool is_within_limits(const struct promises *stated, const struct op *op) {
    struct op fitted = *op;
    fit_to_limits(stated, &fitted);
    return fitted.arg[0] == op->arg[0] && fitted.arg[1] == op->arg[1];
}
