/* The numbers that the target's own code compares with. A fault that hides behind one of them is
 * met by no sweep of usual sizes. */
#include "worker/executor/calls.h"
#include "workloads.h"

/* A large library has more constants than there is time for, and the likeliest come first. */
enum { WORK_OF_A_PART = 600000 };
/* Each larger block costs as much as thousands of small ones. */
#define CHEAP_SIZE (256 * KIB)

static bool has_work_left(void) {
    return totals.work < WORK_OF_A_PART * effort();
}

static bool is_new(const struct constant *constant) {
    FOR_ITEMS (earlier, constants()->items, constant - constants()->items)
        if (earlier->value == constant->value && earlier->is_exact >= constant->is_exact)
            return false;
    return true;
}

/* Visits each number once, and first those that the code tests for exactly. */
static void for_each_constant(void (*visit)(enum op_kind kind, uint64_t number),
                              enum op_kind kind) {
    FOR_EACH (exactly, true, false)
        FOR_ITEMS (constant, constants()->items, constants()->count)
            if (constant->is_exact == exactly && is_new(constant) && has_work_left())
                visit(kind, constant->value);
}

static bool is_cheap(uint64_t size) {
    return size <= MIN(CHEAP_SIZE, survey()->capacity) || size >= IMPOSSIBLE_SIZE;
}

/* Used memory comes back for it, beside a neighbour, and it is resized from and to. */
static void live_at_size(enum op_kind kind, uint64_t size) {
    obtain(OP_MALLOC, A, size);
    obtain(OP_MALLOC, B, 24);
    release(A);
    obtain_many(kind, A, size, 2);
    if (kind == OP_REALLOC && size < IMPOSSIBLE_SIZE) {
        resize(kind, A, size + size / 2);
        resize(kind, A, size);
    }
    release_many(A, 2);
    release(B);
}

static void try_as_size(enum op_kind kind, uint64_t number) {
    FOR_EACH (distance, NEIGHBOURS) {
        uint64_t size = (number + distance) & SIZE_MAX;
        bool is_nearest = distance + 1 <= 2;
        if (is_cheap(size) && (is_nearest || is_among_kinds(kind, KINDS(PLAIN_KINDS)))) {
            live_at_size(kind, size);
        } else if (size <= survey()->capacity && (is_nearest || kind == OP_MALLOC)) {
            obtain(kind, A, size);
            release(A);
        }
    }
}

static void constants_as_sizes(unsigned kind) {
    for_each_constant(try_as_size, kind);
}
CHECK(RULE_OVERLAP, constants_as_sizes, EACH_CALL(SERVES, MOST, .except = KINDS(OP_CALLOC)));

static void constants_as_cleared_sizes(unsigned kind) {
    for_each_constant(try_as_size, kind);
}
CHECK(RULE_CALLOC_ZERO, constants_as_cleared_sizes, EACH_OF(OP_CALLOC));

static void try_as_giant(enum op_kind kind, uint64_t number) {
    FOR_EACH (size, number, number + 1, number - 1, number - 16)
        if (size > survey()->capacity && size < IMPOSSIBLE_SIZE) {
            obtain(kind, A, size);
            release(A);
        }
}

static void constants_as_giants(unsigned kind) {
    statement(OP_SPARSE, 0);
    for_each_constant(try_as_giant, kind);
}
CHECK(RULE_ACCESSIBLE, constants_as_giants, EACH_OF(OP_MALLOC));

static void try_as_alignment(enum op_kind kind, uint64_t number) {
    /* Every power of two has been tried, and memalign would round a huge number up to one. */
    if (is_power_of_two(number) || number > MIB)
        return;
    emit(op_request(kind, A, 2 * number, number));
    release(A);
}

static void constants_as_alignments(unsigned kind) {
    for_each_constant(try_as_alignment, kind);
}
CHECK(RULE_ODD_ALIGNMENT, constants_as_alignments, EACH_OF(ALIGNED_FUNCTIONS));

static void try_as_count(enum op_kind kind, uint64_t number) {
    enum { MOST_BLOCKS = 20000 };
    FOR_EACH (count, number, number + 1, number - 1) {
        FOR_EACH (size, 1, 8)
            if (op_forms[kind]->arg[0] == ARG_COUNT && is_cheap(saturating_mul(count, size))) {
                emit((struct op){(uint8_t)kind, .to = A, .arg = {count, size}});
                release(A);
            }
        if (kind != OP_MALLOC || count > MOST_BLOCKS)
            continue;
        /* Each function is called with just so many blocks live. */
        obtain_many(OP_MALLOC, A, 24, count);
        resize(OP_REALLOC, A, 100);
        obtain(OP_CALLOC, B, 24);
        release(B);
        release_many(A, count);
    }
}

static void constants_as_counts(unsigned kind) {
    for_each_constant(try_as_count, kind);
}
CHECK(RULE_LONG_RUN, constants_as_counts, EACH_OF(OP_MALLOC, OP_CALLOC, OP_REALLOCARRAY));

/* Constants that were found in one function. */
enum { MOST_TOGETHER = 12, MOST_IN_ANY_ORDER = 4 };
struct company {
    uint64_t numbers[MOST_TOGETHER];
    size_t count;
};

/* With the blocks kept, or with each freed before the next is asked for. */
static void ask_in_order(enum op_kind kind, const uint64_t *sizes, size_t count) {
    FOR_EACH (keeps_blocks, true, false) {
        if (op_resizes(kind))
            obtain(OP_MALLOC, A, 1);
        FOR_ITEMS (size, sizes, count) {
            if (op_resizes(kind)) {
                resize(kind, A, *size);
                continue;
            }
            obtain(kind, A, *size);
            if (!keeps_blocks)
                release(A);
        }
        release_many(A, op_resizes(kind) ? 1 : keeps_blocks ? count : 0);
        if (op_resizes(kind))
            return;
    }
}

static void ask_in_every_order(enum op_kind kind, uint64_t *sizes, size_t count, size_t placed) {
    if (placed == count)
        ask_in_order(kind, sizes, count);
    for (size_t i = placed; i < count; i++) {
        uint64_t order[MOST_IN_ANY_ORDER];
        memcpy(order, sizes, count * sizeof *sizes);
        order[placed] = sizes[i];
        order[i] = sizes[placed];
        ask_in_every_order(kind, order, count, placed + 1);
    }
}

static void try_in_pairs(enum op_kind kind, const struct company *company) {
    enum operand operand = op_forms[kind]->arg[0];
    FOR_ITEMS (first, company->numbers, company->count)
        FOR_ITEMS (second, company->numbers, company->count)
            if (operand == ARG_ALIGNMENT ? is_power_of_two(*first)
                                         : is_cheap(saturating_mul(*first, *second))) {
                emit((struct op){(uint8_t)kind, .to = A, .arg = {*first, *second}});
                release(A);
            }
}

/* A state machine is often written with its last step first, and a compiler moves rare paths. */
static void try_together(enum op_kind kind, struct company company, bool are_exact) {
    if (op_forms[kind]->arg[0] != ARG_SIZE)
        try_in_pairs(kind, &company);
    if (call_is(kind, TAKES_ALIGNMENT))
        return;
    uint64_t backwards[MOST_TOGETHER];
    for (size_t i = 0; i < company.count; i++)
        backwards[i] = company.numbers[company.count - 1 - i];
    ask_in_order(kind, company.numbers, company.count);
    ask_in_order(kind, backwards, company.count);
    size_t window = MIN(company.count, MOST_IN_ANY_ORDER);
    for (size_t first = 0; are_exact && first + window <= company.count; first++)
        ask_in_every_order(kind, company.numbers + first, window, 0);
}

static void constants_together(unsigned kind) {
    const struct constant *end = constants()->items + constants()->count;
    FOR_EACH (only_exact, true, false)
        for (const struct constant *group = constants()->items; group < end && has_work_left();
             group += group_length(constants(), group)) {
            struct company company = {0};
            FOR_ITEMS (constant, group, group_length(constants(), group))
                if (constant->is_exact >= only_exact && company.count < MOST_TOGETHER &&
                    constant->value <= MIN(4 * CHEAP_SIZE, survey()->capacity))
                    company.numbers[company.count++] = constant->value;
            if (company.count > 1)
                try_together(kind, company, only_exact);
        }
}
CHECK(RULE_CONTENTS, constants_together,
      EACH_OF(OP_MALLOC, OP_CALLOC, OP_REALLOC, ALIGNED_FUNCTIONS));
