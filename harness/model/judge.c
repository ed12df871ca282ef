/* The rules about what a call returns: refusals, errno, return codes, exceptions and alignment. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "model/model.h"

static const char *error_name(int error) {
    const char *name = strerrorname_np(error);
    return error == ERRNO_BEFORE ? "untouched" : !error ? "0" : name ? name : "no error number";
}

static const char *exception_name(const struct outcome *outcome) {
    static const char *const names[] = {"nothing", "Mem_Failed", "Assert_Failed",
                                        "another exception"};
    return names[outcome->raised];
}

static bool explains_refusal(const struct demand *demand, int error) {
    return error == ENOMEM || (error == EAGAIN && !demand->impossible) ||
           (error == EINVAL && demand->may_be_unsupported);
}

static void *judge_posix_memalign(struct strand *strand, const struct demand *demand,
                                  const struct outcome *outcome) {
    int code = (int)outcome->value;
    bool stored = outcome->block && outcome->block != UNTOUCHED;
    if (demand->at_risk == RULE_ODD_ALIGNMENT)
        REQUIRE(strand, RULE_MEMALIGN_EINVAL,
                code == EINVAL || (code == ENOMEM && demand->impossible),
                "expected EINVAL, but it returned %s", error_name(code));
    else if (code)
        REQUIRE(strand, RULE_MEMALIGN_RESULT,
                demand->size ? explains_refusal(demand, code) : code > 0,
                "expected ENOMEM, but it returned %d (%s)", code, error_name(code));
    else
        REQUIRE(strand, RULE_MEMALIGN_RESULT, stored || (!demand->size && !outcome->block),
                "it returned 0, but stored no block");
    if (code && stored)
        report_violation(strand, RULE_MEMALIGN_RESULT, "it returned %s, but stored a pointer",
                         error_name(code));
    return stored && !code ? outcome->block : NULL;
}

static void judge_odd_alignment(struct strand *strand, const struct op *op,
                                const struct demand *demand, const struct outcome *outcome) {
    if (op->kind == OP_MEMALIGN)
        report_violation(strand, RULE_MEMALIGN_CHOICE,
                         "an alignment that is no power of two gives %s",
                         outcome->block ? "a block" : "NULL");
    if (op->kind != OP_ALIGNED_ALLOC)
        return;
    REQUIRE(strand, RULE_BAD_ALIGNMENT, !outcome->block, "expected NULL, but it returned a block");
    if (!outcome->block && demand->size && !demand->impossible && !is_starved(strand))
        REQUIRE(strand, RULE_BAD_ALIGNMENT_ERRNO, outcome->error == EINVAL,
                "expected errno EINVAL with its NULL, but errno is %s", error_name(outcome->error));
}

static void judge_zero_size(struct strand *strand, const struct op *op, const struct demand *demand,
                            const void *block, int error) {
    bool resizes = demand->at_risk == RULE_REALLOC_ZERO;
    if (is_starved(strand))
        return;
    if (op->kind == (resizes ? OP_REALLOC : OP_MALLOC))
        report_violation(strand, resizes ? RULE_REALLOC_ZERO_CHOICE : RULE_ZERO_CHOICE,
                         "it returns %s", block ? "a block" : "NULL");
    REQUIRE(strand, RULE_PY_ZERO, block, "expected a block, but it returned NULL");
    if (op->kind != OP_POSIX_MEMALIGN)
        REQUIRE(strand, resizes ? RULE_REALLOC_ZERO_ERRNO : RULE_ZERO_ERRNO,
                block || (error && error != ERRNO_BEFORE), "it returned NULL, and errno is %s",
                error_name(error));
}

static void judge_refusal(struct strand *strand, const struct op *op, const struct demand *demand,
                          const struct outcome *outcome) {
    bool starved = is_starved(strand) && !demand->impossible;
    if (starved)
        exercise(strand->denied ? RULE_SYSCALLS : RULE_EXHAUSTION);
    if (op->kind != OP_POSIX_MEMALIGN)
        REQUIRE(strand, starved ? RULE_EXHAUSTION_ERRNO : RULE_ENOMEM,
                explains_refusal(demand, outcome->error),
                "expected errno ENOMEM with its NULL, but errno is %s", error_name(outcome->error));
    if (demand->odd_size && outcome->error == EINVAL &&
        demand->alignment <= _Alignof(max_align_t) && demand->alignment >= sizeof(void *))
        report_violation(strand, RULE_ODD_SIZE,
                         "it refuses a size that is no multiple of the alignment");
    else if (!starved && demand->size <= 4 * KIB && demand->alignment_rule == RULE_ALIGNMENT)
        report_violation(strand, RULE_REFUSED, "it refused a small request");
    REQUIRE(strand, RULE_PY_EXCEPTION, !outcome->raised,
            "it returned NULL with a Python exception set");
    REQUIRE(strand, RULE_CII_NEVER_NULL, outcome->raised,
            "expected Mem_Failed, but it returned NULL");
    if (outcome->raised)
        REQUIRE(strand, RULE_CII_RAISES, outcome->raised == RAISED_MEM_FAILED,
                "expected Mem_Failed, but it raised %s", exception_name(outcome));
    if (outcome->raised == RAISED_MEM_FAILED)
        REQUIRE(strand, RULE_CII_LOCATION, outcome->located,
                "Mem_Failed does not carry the caller's file and line");
}

static void judge_alignment(struct strand *strand, const struct demand *demand, uintptr_t address) {
    const uint64_t fundamental = _Alignof(max_align_t), excess = address & (demand->alignment - 1);
    REQUIRE(strand, demand->alignment_rule, !excess,
            "expected a multiple of %" PRIu64 ", but the address is %" PRIu64 " past one",
            demand->alignment, excess);
    if (demand->size < fundamental && demand->size && !excess &&
        demand->alignment_rule == RULE_ALIGNMENT)
        REQUIRE(strand, RULE_SMALL_ALIGNMENT, address % fundamental == 0,
                "the address is not a multiple of %" PRIu64, fundamental);
}

void *judge_allocation(struct strand *strand, const struct op *op, const struct demand *demand,
                       const struct outcome *outcome) {
    void *block = op->kind == OP_POSIX_MEMALIGN ? judge_posix_memalign(strand, demand, outcome)
                                                : outcome->block;
    exercise(demand->at_risk);
    REQUIRE(strand, RULE_ERRNO_CLEARED, outcome->error, "it set errno to 0");
    if (demand->at_risk == RULE_CII_ARGUMENTS) {
        if (outcome->raised != RAISED_ASSERT_FAILED)
            report_fatal(strand, RULE_CII_ARGUMENTS, "expected Assert_Failed, but it raised %s",
                         exception_name(outcome));
        return NULL;
    }
    if (block && demand->impossible)
        report_fatal(strand, demand->at_risk == RULE_PRODUCT ? RULE_PRODUCT : RULE_IMPOSSIBLE,
                     "expected a refusal, as no block can be that large, but it returned a block");
    if (demand->at_risk == RULE_ODD_ALIGNMENT)
        judge_odd_alignment(strand, op, demand, outcome);
    else if (!demand->size)
        judge_zero_size(strand, op, demand, block, outcome->error);
    else if (!block)
        judge_refusal(strand, op, demand, outcome);
    if (block)
        judge_alignment(strand, demand, (uintptr_t)block);
    return block;
}

void judge_release(struct strand *strand, const struct outcome *outcome) {
    if (strand->kind != OP_CFREE)
        REQUIRE(strand, RULE_FREE_ERRNO, outcome->error == ERRNO_BEFORE, "it changed errno to %s",
                error_name(outcome->error));
    if (!in_force(RULE_FREE_ERRNO))
        REQUIRE(strand, RULE_ERRNO_CLEARED, outcome->error, "it set errno to 0");
    if (outcome->raised)
        report_fatal(strand, RULE_CII_RAISES, "it raised %s on a valid call",
                     exception_name(outcome));
}

uint64_t judge_usable_size(struct strand *strand, const struct block *block, uint64_t usable) {
    bool plausible = usable >= block->size && usable - block->size < BIT(40);
    /* The usable size of a block from pvalloc shows whether it was rounded up. */
    bool unrounded = strand->kind == OP_PVALLOC && usable < block->size;
    exercise(block->origin == OP_PVALLOC ? RULE_WHOLE_PAGES : RULE_NONE);
    REQUIRE(strand, unrounded ? RULE_WHOLE_PAGES : RULE_USABLE, plausible,
            "expected a usable size of at least %" PRIu64 ", but it is %" PRIu64, block->size,
            usable);
    /* Writing past a block that may really be short would only add a second, vaguer finding. */
    return plausible ? usable : MIN(usable, block->size);
}
