/* A compiler turns a test of a range into a subtraction and one comparison, and an allocator adds a
 * header before it compares. So this follows what is done to each register, and undoes it. */
#include "command/binary/comparisons.h"

#include "command/binary/decode.h"

/* Smaller numbers are mostly states and flags, and every sweep tries them anyway. */
enum { LEAST_CONSTANT = 8, MOST_OF_A_FUNCTION = 48 };

/* A register holds `added` alone, or else some unknown number plus that, shifted right. */
struct content {
    bool is_constant;
    uint64_t added;
    unsigned shift;
};

struct reader {
    struct constants *constants;
    const struct function *function;
    uint64_t size_max;
    /* The index of this function's first constant. */
    uint32_t first;
    struct content registers[REGISTERS];
    /* The flags come from holding this content against `bound`, in so many bits; or 0 bits. */
    struct content tested;
    uint64_t bound;
    unsigned bits;
};

static void add_constant(struct reader *reader, uint64_t value, bool is_exact) {
    struct constants *constants = reader->constants;
    uint64_t mask = reader->bits < 64 ? BIT(reader->bits) - 1 : UINT64_MAX;
    value &= mask;
    /* What looks like a large number in a narrow register is a small negative one. */
    if (value < LEAST_CONSTANT || (mask < reader->size_max && value > mask - 4 * KIB))
        return;
    FOR_ITEMS (known, constants->items + reader->first, constants->count - reader->first)
        if (known->value == value) {
            known->is_exact |= is_exact;
            return;
        }
    if (constants->count < MIN(reader->first + MOST_OF_A_FUNCTION, COUNT(constants->items)))
        constants->items[constants->count++] =
            (struct constant){value, reader->function->start, reader->function->end, is_exact};
}

static void read_flags(struct reader *reader, bool asks_if_equal) {
    struct content tested = reader->tested;
    if (reader->bits < 16)
        return;
    if (!asks_if_equal && (int64_t)tested.added < 0)
        add_constant(reader, -tested.added, false);
    add_constant(reader, (reader->bound << tested.shift) - tested.added, asks_if_equal);
}

static void compare(struct reader *reader, const struct decoded_instruction *instruction) {
    struct content left = reader->registers[instruction->to],
                   right = instruction->number ? (struct content){true, instruction->number}
                                               : reader->registers[instruction->from];
    reader->tested = left.is_constant ? right : left;
    reader->bound = left.is_constant ? left.added : right.added;
    reader->bits = left.is_constant != right.is_constant ? instruction->bits : 0;
}

static void apply(struct reader *reader, const struct decoded_instruction *instruction) {
    struct content *to = &reader->registers[instruction->to],
                   from = reader->registers[instruction->from];
    uint64_t number = instruction->number;
    if (instruction->effect == EFFECT_SET)
        *to = (struct content){true, instruction->bits < 64 ? (uint32_t)number : number};
    else if (instruction->effect == EFFECT_ADD)
        *to = (struct content){from.is_constant, from.added + (number << from.shift), from.shift};
    else if (instruction->effect == EFFECT_SHIFT && !from.is_constant && from.shift + number < 64)
        *to = (struct content){false, from.added, from.shift + (unsigned)number};
    else if (instruction->effect == EFFECT_SHIFT || instruction->effect == EFFECT_SPOIL)
        *to = (struct content){0};
    if (instruction->effect == EFFECT_COMPARE) {
        compare(reader, instruction);
    } else if (instruction->sets_flags) {
        /* A subtraction compares its result with 0. */
        reader->tested = *to;
        reader->bound = 0;
        reader->bits =
            instruction->effect == EFFECT_ADD && !to->is_constant ? instruction->bits : 0;
    }
}

/* A constant that was put in a register before a loop or a call is most often still there. */
static void forget_sums(struct reader *reader) {
    FOR_ITEMS (content, reader->registers, REGISTERS)
        if (!content->is_constant)
            *content = (struct content){0};
}

static void read_function(struct reader *reader, const struct image *image, const uint8_t *marks) {
    enum { RESULT_REGISTER = 1 };
    struct decoded_instruction instruction;
    for (uint32_t at = reader->function->start; at < reader->function->end; at++) {
        uint8_t mark = marks[at - image->start];
        if (!(mark & STARTS_INSTRUCTION) || !decode(image, at, &instruction))
            continue;
        if (mark & IS_DESTINATION || instruction.flow == FLOW_CALL)
            forget_sums(reader);
        if (instruction.flow == FLOW_CALL)
            reader->registers[RESULT_REGISTER] = (struct content){0};
        if (instruction.reads_flags)
            read_flags(reader, instruction.asks_if_equal);
        apply(reader, &instruction);
    }
}

void find_constants(struct constants *constants, const struct image *image,
                    const struct flow_map *map) {
    FOR_ITEMS (function, map->functions, map->function_count)
        if (constants->count < COUNT(constants->items))
            read_function(&(struct reader){constants, function,
                                           image->is_32_bit ? UINT32_MAX : UINT64_MAX,
                                           constants->count},
                          image, map->marks);
}
