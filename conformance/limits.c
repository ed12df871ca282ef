/* Sizes at the limits: none at all, more than there is, and arithmetic that wraps. */
#include "workloads.h"

static void ask_for_nothing(enum op_kind kind, uint32_t name) {
    emit(op_request(kind, name, 0, 64));
    if (op_forms[kind]->arg[0] != ARG_COUNT)
        return;
    FOR_EACH (count, 0, 8, SIZE_MAX) {
        emit((struct op){(uint8_t)kind, .to = name, .arg = {0, count}});
        emit((struct op){(uint8_t)kind, .to = name, .arg = {count, 0}});
    }
}

static void zero_sizes(unsigned kind) {
    ask_for_nothing(kind, A);
    release(A);
    statement(OP_REPEAT, 300);
    ask_for_nothing(kind, A);
    obtain(OP_MALLOC, B, 1);
    end();
    release_many(A, 100);
    FOR_EACH (size, 1, 100, 200 * KIB) {
        resize(OP_REALLOC, A, size);
        release(A);
    }
}
CHECK(RULE_ZERO, zero_sizes, EACH_CALL(SERVES));
CHECK(RULE_ZERO_DISTINCT, zero_sizes, EACH_OF(OP_MALLOC));
CHECK(RULE_ZERO_ERRNO, zero_sizes, EACH_OF(OP_MALLOC, OP_CALLOC));
CHECK(RULE_PY_ZERO, zero_sizes, EACH_OF(PLAIN_KINDS));

/* The kinds that resize are tried on NULL, and on the blocks B and C. */
static void ask_for(enum op_kind kind, uint64_t size) {
    FOR_EACH (alignment, 16, 64, 4 * KIB, 2 * MIB) {
        obtain_aligned(kind, A, alignment, size);
        release(A);
        if (!call_is(kind, TAKES_ALIGNMENT))
            break;
    }
    if (op_resizes(kind)) {
        resize(kind, B, size);
        resize(kind, C, size);
    }
}

/* Headers, rounding and alignment each wrap within their own distance of a limit. */
static void windows_below_limits(unsigned kind) {
    obtain(OP_MALLOC, B, 24);
    obtain(OP_MALLOC, C, scaled(200 * KIB, 4));
    /* Half of a 32-bit address space can be had, so that is left to the check of giant blocks. */
    for (uint64_t limit = SIZE_MAX; limit >= MAX(SIZE_MAX / 4, IMPOSSIBLE_SIZE); limit /= 2) {
        for (uint64_t distance = 0; distance <= 160; distance++)
            ask_for(kind, limit - distance);
        for (uint64_t power = 256; power <= BY_WORD(8 * GIB, 32 * MIB); power *= 2)
            FOR_EACH (distance, power - 65, power - 33, power - 17, power - 9, power - 1, power,
                      power + 15, power + 40, power + power / 2)
                ask_for(kind, limit - distance);
    }
    /* These are small once their top bits are lost. */
    for (unsigned bits = 56; bits < WORD_BITS; bits++)
        FOR_EACH (rest, 0, 1, 100, 200 * KIB)
            ask_for(kind, BIT(bits) + rest);
}
CHECK(RULE_IMPOSSIBLE, windows_below_limits, EACH_CALL(SERVES));

static void overflowing_products(unsigned kind) {
    obtain(OP_MALLOC, B, 24);
    for (unsigned bits = 1; bits < WORD_BITS; bits++)
        FOR_EACH (factor, BIT(bits), BIT(bits) + 1, BIT(bits) + BIT(bits - 1))
            FOR_EACH (excess, 2, 1, 0, 1000) {
                /* The least partner that overflows, or a little more: the product wraps to little.
                 */
                uint64_t partner = SIZE_MAX / factor + 1 + excess;
                FOR_EACH (from, NO_NAME, op_resizes(kind) ? B : NO_NAME) {
                    emit((struct op){(uint8_t)kind, .to = B, .from = (uint32_t)from,
                                     .arg = {partner, factor}});
                    emit((struct op){(uint8_t)kind, .to = B, .from = (uint32_t)from,
                                     .arg = {factor, partner}});
                }
            }
    FOR_EACH (both, SIZE_MAX, SIZE_MAX / 2, TOP_BIT, BIT(WORD_BITS / 2 + 1),
              BIT(WORD_BITS * 3 / 4) + 1)
        emit((struct op){(uint8_t)kind, .to = A, .arg = {both, both}});
}
CHECK(RULE_PRODUCT, overflowing_products, EACH_CALL(SERVES, TAKES_COUNT));

/* Some of these sizes are refused at once, and some only by the kernel. */
static void refused_sizes(unsigned kind) {
    obtain(OP_MALLOC, B, 24);
    obtain(OP_MALLOC, C, scaled(200 * KIB, 4));
    FOR_EACH (size, SIZE_MAX, TOP_BIT, TOP_BIT - 1, ROUND_IMPOSSIBLE_SIZE, BIT(55), BIT(50),
              BEYOND_ADDRESS_SPACE)
        ask_for(kind, size);
    if (survey()->capacity < AMPLE_CAPACITY)
        ask_for(kind, 2 * survey()->capacity + 1);
}
CHECK(RULE_ENOMEM, refused_sizes, EACH_CALL(SERVES, STANDARD, .except = KINDS(OP_POSIX_MEMALIGN)));
CHECK(RULE_PY_EXCEPTION, refused_sizes, EACH_OF(PLAIN_KINDS));

static void ordinary_calls(unsigned unused) {
    churn(A, 16, 500, 300 * KIB);
}
CHECK(RULE_ERRNO_CLEARED, ordinary_calls);
