/* New operations for the mutator, aimed at where allocators change their behaviour. */
#include "fuzz/generate/generate.h"

#include "worker/model/heaps.h"

const struct request *request;

enum { NAMES = 8 };

static struct { uint64_t size, key; } learned[256];
static unsigned learned_count;

void learn_size(uint64_t size, uint64_t key) {
    static uint8_t place_of[4096];
    uint8_t *place = &place_of[mix(key) % COUNT(place_of)];
    if (learned[*place].key != key) {
        *place = (uint8_t)(learned_count++ % COUNT(learned));
        learned[*place].key = key;
    }
    learned[*place].size = size;
}

static uint64_t up_to_power(unsigned bits) {
    return 1 + pick(BIT(1 + pick(bits)));
}

static uint64_t near(uint64_t number) {
    static const int offsets[] = {0, 0, 0, 1, 1, -1, -8, -16, -24, 8, 16};
    return number + (uint64_t)offsets[pick(COUNT(offsets))];
}

static uint64_t small_size(void) {
    return pick(3) ? up_to_power(11) : 1 + pick(BIT(10 + pick(3)));
}

static uint64_t round_size(void) {
    return near((4 + pick(pick(2) ? 1 : 4)) << (3 + pick(pick(8) ? 9 : 17)));
}

static uint64_t size_like_earlier(const struct trace *context) {
    uint64_t earlier = context->count ? op_size(&context->ops[pick(context->count)]) : 0;
    if (!earlier)
        return small_size();
    return pick(2) ? earlier : pick(2) ? near(earlier) : pick(2) ? earlier * 2 : earlier / 2;
}

static uint64_t any_size(const struct trace *context) {
    const struct survey *survey = &request->subject.survey;
    switch (draw_row(TABLE_SIZE)) {
    case SIZE_EARLIER:
        return size_like_earlier(context);
    case SIZE_LEARNED:
        return learned_count && !request->fuzz.blind
                   ? near(learned[pick(MIN(learned_count, COUNT(learned)))].size)
                   : small_size();
    case SIZE_CONSTANT:
        return all_constants().count ? pick_constant(all_constants()) : small_size();
    case SIZE_CLASS_EDGE:
        return survey->edge_count ? survey->edges[pick(pick(survey->edge_count) + 1)] + pick(2)
                                  : round_size();
    case SIZE_ROUND:
        return round_size();
    case SIZE_MEDIUM:
        return up_to_power(18);
    case SIZE_LARGE:
        return survey->capacity < AMPLE_CAPACITY ? near(survey->capacity >> pick(4))
                                                 : up_to_power(23);
    case SIZE_GIANT:
        return BIT(BY_WORD(31, 29) + pick(3)) + up_to_power(18) - 8;
    case SIZE_ZERO:
        return 0;
    case SIZE_UNMAPPABLE:
        return BY_WORD(BEYOND_ADDRESS_SPACE << pick(17), BEYOND_ADDRESS_SPACE) + up_to_power(12) -
               1;
    case SIZE_WRAPPING:
        return (pick(BY_WORD(3, 16)) ? SIZE_MAX : SIZE_MAX / 2) -
               (up_to_power(pick(4) ? 8 : 22) - 1);
    default:
        return small_size();
    }
}

static uint64_t generate_size(const struct trace *context) {
    uint64_t size = any_size(context) & SIZE_MAX, most = request->subject.binding.max_size;
    return most && size > most ? 1 + pick(most) : size;
}

static uint64_t generate_setting(enum tunable tunable) {
    return tunable == TUNE_PERTURB    ? pick(256)
           : tunable == TUNE_MMAP_MAX ? pick(4)
           : pick(4)                  ? up_to_power(22)
                                      : 0;
}

/* Most are a few times the least that is of use, so that a short input fills them. */
static uint64_t generate_region_size(void) {
    uint64_t least = promises.least_region ?: promises.useful_region + 64,
             size = least + up_to_power(pick(8) ? 15 : 20);
    return pick(4) ? size : pick(2) ? 2 * BIT(floor_log2(size)) : least + pick(64);
}

uint64_t generate_operand(const struct trace *context, enum op_kind kind, int index) {
    switch (op_forms[kind]->arg[index]) {
    case ARG_SIZE:
        return generate_size(context);
    case ARG_COUNT:
        return pick(3) || request->subject.binding.max_size ? 1
               : pick(4)                                    ? up_to_power(5)
                                                            : generate_size(context);
    case ARG_ALIGNMENT:
        return pick(16) ? BIT(pick(8) ? 3 + pick(10) : pick(pick(8) ? 22 : WORD_BITS))
                        : pick(pick(2) ? 8 : 100);
    case ARG_NUMBER:
        return kind == OP_MALLOPT ? generate_setting(pick(TUNE_KINDS))
               : pick(2)          ? 0
                                  : up_to_power(22);
    case ARG_ROUNDS:
        return up_to_power(kind == OP_CROWD ? 3 : pick(4) ? 5 : 12);
    case ARG_ORDINAL:
        return 1 + pick(1 + pick(6));
    case ARG_SECONDS:
        /* Half are long enough for most timers, so that a finding seldom needs many inputs' waits.
         */
        return pick(2) ? up_to_power(14) : 1000 * (1 + pick(4000));
    case ARG_REGION:
        return generate_region_size();
    case ARG_START:
        return pick(2) ? 0 : pick(pick(4) ? 64 : MAX_START + 1);
    case ARG_THREAD:
        return 1 + pick(3);
    case ARG_SET:
        return pick(2) ? BIT(op_word_count(kind)) - 1 : 1 + pick(BIT(op_word_count(kind)) - 1);
    case ARG_CHOICE:
        return pick(op_word_count(kind));
    default:
        return 0;
    }
}

uint32_t generate_live_name(const struct trace *context, size_t at) {
    /* Mostly the block that was made last, as a fault tends to need calls on one block. */
    while (at-- > 0)
        if (context->ops[at].to && pick(3))
            return context->ops[at].to;
    return NO_NAME;
}

/* The calls that the target has of a choice, by whether they are the C library's. The choices are
 * few, and are drawn from millions of times. */
static const struct menu {
    struct call_choice choice;
    uint8_t kinds[2][CALL_KINDS], counts[2];
} * menu_for(struct call_choice choice) {
    static struct menu menus[16];
    static struct call_set functions;
    if (memcmp(&functions, &model.functions, sizeof functions) != 0)
        memset(menus, 0, sizeof menus);
    functions = model.functions;
    struct menu *menu = menus;
    for (; menu->choice.effects && menu < menus + COUNT(menus) - 1; menu++)
        if (menu->choice.effects == choice.effects && menu->choice.with == choice.with &&
            menu->choice.without == choice.without)
            return menu;
    *menu = (struct menu){choice};
    FOR_CALLS (kind, &functions) {
        bool is_other = call_is(kind, OPERATOR | EXTENDED | ALIAS);
        if (is_chosen(&choice, call_is(kind, ALIAS) ? op_forms[kind]->stand_in : kind))
            menu->kinds[is_other][menu->counts[is_other]++] = kind;
    }
    return menu;
}

enum op_kind generate_kind(struct call_choice choice) {
    const struct menu *menu = menu_for(choice);
    /* The other calls outnumber the C library's, and are not to crowd them out. */
    bool is_other = menu->counts[0] && menu->counts[1] ? pick(3) == 0 : !menu->counts[0];
    if (!menu->counts[is_other])
        return choice.effects == RELEASES ? OP_FREE : OP_MALLOC;
    return menu->kinds[is_other][pick(menu->counts[is_other])];
}

bool can_resize(void) {
    const struct menu *menu = menu_for(CHOICE(RESIZES));
    return menu->counts[0] + menu->counts[1];
}

void insert(struct trace *trace, size_t at, struct op op) {
    if (executor.has_heaps)
        generate_heap_for(trace, at, &op);
    trace_splice(trace, at, 0, &op, 1);
}

struct op generate_op(const struct trace *context, enum op_kind kind, uint32_t name) {
    struct op op = {
        kind, .from = op_forms[kind]->takes ? name : NO_NAME,
        .arg = {generate_operand(context, kind, 0), generate_operand(context, kind, 1)}};
    op.oldest = op.from && pick(6) == 0;
    if (op_forms[kind]->gives)
        op.to = name ? name : 1 + (uint32_t)pick(NAMES);
    if (kind == OP_MALLOPT)
        op.arg[1] = generate_setting(op.arg[0]);
    if (op_allocates(kind) && op_forms[kind]->arg[1] && all_constants().count && pick(16) == 0)
        use_constants(&op,
                      constants_near(all_constants().first[pick(all_constants().count)].function));
    if (op_forms[kind]->arg[0] == ARG_ALIGNMENT && pick(6) == 0 &&
        (!request->subject.binding.max_size || op.arg[0] <= request->subject.binding.max_size))
        op.arg[1] = op.arg[0];
    /* A product that wraps to a small number. */
    if (op_forms[kind]->arg[0] == ARG_COUNT && pick(16) == 0 &&
        !request->subject.binding.max_size) {
        op.arg[1] = 1 + up_to_power(WORD_BITS * 3 / 4);
        op.arg[0] = SIZE_MAX / op.arg[1] + 1 + (pick(2) ? pick(4) : up_to_power(WORD_BITS * 5 / 8));
    }
    return op;
}

/* A block is made, perhaps resized a few times, and perhaps freed. */
static void generate_life_of_a_block(struct trace *trace, size_t at) {
    struct op birth =
        generate_op(trace, pick(3) ? generate_kind(CHOICE(ALLOCATES)) : OP_MALLOC, NO_NAME);
    insert(trace, at++, birth);
    while (pick(4) == 0 && can_resize())
        insert(trace, at++, generate_op(trace, generate_kind(CHOICE(RESIZES)), birth.to));
    if (pick(3) == 0)
        insert(trace, at, generate_op(trace, OP_FREE, birth.to));
}

void generate_calls(struct trace *trace, size_t at) {
    enum row calls = draw_row(TABLE_CALLS);
    uint32_t name = generate_live_name(trace, at);
    size_t before = trace->count;
    if (executor.has_heaps && pick(promises.tracks_default_heap ? 6 : 16) == 0) {
        generate_heap_calls(trace, at);
    } else if (calls == CALLS_CONSTANTS_IN_ORDER && all_constants().count) {
        generate_constants_in_order(trace, at, all_constants());
    } else if (calls == CALLS_AROUND_CONSTANT && all_constants().count) {
        generate_around_constant(trace, at, all_constants());
    } else if (calls == CALLS_FREE) {
        insert(trace, at,
               generate_op(trace, pick(3) ? OP_FREE : generate_kind(CHOICE(RELEASES)),
                           pick(30) ? name : NO_NAME));
    } else if (calls == CALLS_RESIZE && can_resize()) {
        insert(trace, at,
               generate_op(trace, generate_kind(CHOICE(RESIZES)), pick(12) ? name : NO_NAME));
    } else if (calls == CALLS_RESIZE || calls == CALLS_ANY) {
        enum op_kind kind =
            generate_kind(CHOICE(ANY_EFFECT & ~ON_A_HEAP, .without = pick(4) ? SLOW : 0));
        insert(trace, at,
               generate_op(trace, kind, op_forms[kind]->takes && pick(12) ? name : NO_NAME));
    }
    if (trace->count == before)
        generate_life_of_a_block(trace, at);
}
