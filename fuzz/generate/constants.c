/* Puts the numbers that the target's code compares with into calls. */
#include "fuzz/generate/generate.h"

const struct constants *target_constants;

static struct constant_group group_of(const struct constant *member) {
    while (member > target_constants->items && member[-1].function == member->function)
        member--;
    return (struct constant_group){member, group_length(target_constants, member)};
}

struct constant_group constants_near(uint32_t offset) {
    FOR_ITEMS (constant, target_constants->items, target_constants->count)
        if (offset >= constant->function && offset < constant->function_end)
            return group_of(constant);
    return (struct constant_group){0};
}

struct constant_group all_constants(void) {
    return (struct constant_group){target_constants->items,
                                   request->fuzz.blind ? 0 : target_constants->count};
}

/* Random sizes land on both sides of a threshold anyway, but hardly ever on a number that the code
 * tests for equality. So those numbers get a second chance to be drawn. */
static const struct constant *pick_from(struct constant_group group) {
    const struct constant *constant = &group.first[pick(group.count)];
    return constant->is_exact ? constant : &group.first[pick(group.count)];
}

static uint64_t neighbour_of(const struct constant *constant) {
    static const int distances[] = {NEIGHBOURS};
    return (constant->value + (uint64_t)distances[pick(2) ? 0 : pick(pick(COUNT(distances)) + 1)]) &
           SIZE_MAX;
}

uint64_t pick_constant(struct constant_group group) {
    return neighbour_of(pick_from(group));
}

static bool may_ask_for(uint64_t size) {
    return !request->subject.binding.max_size || size <= request->subject.binding.max_size;
}

void use_constants(struct op *op, struct constant_group group) {
    struct op changed = *op;
    for (int i = 0; i < 2; i++) {
        enum operand operand = op_forms[op->kind]->arg[i];
        uint64_t number = pick_from(group)->value;
        if (operand == ARG_SIZE)
            changed.arg[i] = pick_constant(group);
        else if (operand == ARG_COUNT)
            changed.arg[i] = pick(4) ? 1 : number;
        else if (operand == ARG_ALIGNMENT && (is_power_of_two(number) || pick(8) == 0))
            changed.arg[i] = number;
    }
    *op = may_ask_for(op_size(&changed)) ? changed : *op;
}

/* A state machine is often written with its last step first, so half of the runs go backwards. */
void generate_constants_in_order(struct trace *trace, size_t at, struct constant_group all) {
    enum { MOST_CALLS = 8 };
    const struct constant *member = pick_from(all);
    struct constant_group group = group_of(member);
    bool only_exact = member->is_exact && pick(4), backwards = pick(2), frees = pick(3) == 0;
    enum op_kind kind = pick(2) ? OP_MALLOC : generate_kind(CHOICE(SERVES));
    struct op op = generate_op(trace, kind, generate_live_name(trace, at));
    size_t first = pick(2) ? 0 : pick(group.count);
    for (size_t i = first, calls = 0; i < group.count && calls < MOST_CALLS; i++) {
        const struct constant *constant = &group.first[backwards ? group.count - 1 - i : i];
        if (constant->is_exact < only_exact || !may_ask_for(constant->value) || pick(8) == 0)
            continue;
        struct op call = op_request(kind, op.to, constant->value, op.arg[0]);
        call.from = op.from;
        insert(trace, at++, call);
        if (frees && !op.from)
            insert(trace, at++, (struct op){OP_FREE, .from = op.to});
        calls++;
    }
}

void generate_around_constant(struct trace *trace, size_t at, struct constant_group all) {
    const struct constant *constant = pick_from(all);
    constant = constant->is_exact ? constant : pick_from(all);
    enum op_kind kind = generate_kind(
        pick(3) ? CHOICE(SERVES, STANDARD, TAKES_ALIGNMENT | PAGE_ALIGNED) : CHOICE(SERVES));
    struct op op = generate_op(trace, kind, generate_live_name(trace, at));
    bool as_count = op_forms[kind]->arg[0] == ARG_COUNT && pick(2);
    FOR_EACH (distance, NEIGHBOURS) {
        uint64_t number = (constant->value + distance) & SIZE_MAX;
        struct op call = op_request(kind, op.to, as_count ? 1 : number, op.arg[0]);
        call.arg[0] = as_count ? number : call.arg[0];
        call.from = op.from;
        if (may_ask_for(number) && (!distance || pick(2)))
            insert(trace, at++, call);
    }
}
