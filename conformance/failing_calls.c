/* Each system call of a workload fails in its turn: alone, and with all that follow it. */
#include "workloads.h"

enum workload { GROWING, RESIZING_BLOCKS, ALIGNING, SHRINKING, ON_A_THREAD, WORKLOADS };

/* Enough of each size to need more memory from the system. */
static void obtain_regimes(enum op_kind kind, uint32_t name) {
    FOR_EACH (size, 128, 32 * KIB, 256 * KIB, 8 * MIB)
        obtain_many(kind, name, scaled(size, 8), size == 32 * KIB ? 9 : size < MIB ? 2 : 1);
}

static void before_failures(enum workload workload) {
    if (workload == SHRINKING)
        obtain_regimes(OP_MALLOC, A);
    if (workload == RESIZING_BLOCKS || workload == ON_A_THREAD)
        obtain_many(OP_MALLOC, A, scaled(200 * KIB, 8), 2);
}

static void under_failures(enum workload workload) {
    enum op_kind clearing = has(OP_CALLOC) ? OP_CALLOC : OP_MALLOC;
    switch (workload) {
    case RESIZING_BLOCKS:
        FOR_EACH (size, 5 * MIB, 70 * MIB, 6 * MIB, 300 * KIB, 100)
            resize(OP_REALLOC, A, scaled(size, 4));
        return;
    case ALIGNING:
        FOR_EACH (alignment, 4 * KIB, 2 * MIB, 64 * MIB)
            obtain_aligned(random_call(CHOICE(.also = KINDS(ALIGNED_FUNCTIONS))), A, alignment,
                           100 * KIB);
        release_many(A, 3);
        return;
    case SHRINKING:
        release_many(A, 13);
        /* Memory that was only marked as free is given back now. */
        statement(OP_WAIT, 60000);
        if (has(OP_MALLOC_TRIM))
            statement(OP_MALLOC_TRIM, 0);
        obtain_regimes(clearing, B);
        return;
    case ON_A_THREAD:
        statement(OP_THREAD, 1);
        obtain_regimes(OP_MALLOC, B);
        release_many(B, 12);
        end();
        statement(OP_JOIN, 1);
        return;
    default:
        obtain_regimes(OP_MALLOC, A);
        obtain(OP_MALLOC, A, scaled(70 * MIB, 2));
    }
}

static void after_failures(void) {
    statement(OP_RELENT, 0);
    FOR_EACH (size, 128, 32 * KIB, 256 * KIB)
        obtain(has(OP_CALLOC) ? OP_CALLOC : OP_MALLOC, C, scaled(size, 8));
    statement(OP_RESET, 0);
    statement(OP_SPARSE, 0);
    FOR_EACH (size, 128, 32 * KIB, 8 * MIB)
        statement(OP_RECOVER, size);
}

/* The first scenario counts the calls of each kind, and leaves that in the memo, a byte for each.
 */
static uint64_t calls_of(unsigned call) {
    return *memo() >> 8 * call & UINT8_MAX;
}

static struct op failure_of_scenario(void) {
    uint64_t ordinal = scenario();
    if (!ordinal)
        return (struct op){OP_FAIL, .arg = {MAX_ROUNDS, ALL_MEMORY_CALLS}};
    for (unsigned call = 0; call < DENY_KINDS; ordinal -= calls_of(call++))
        if (ordinal <= calls_of(call))
            return (struct op){OP_FAIL, .arg = {ordinal, BIT(call)}};
    return (struct op){OP_FAIL_FROM, .arg = {ordinal, ALL_MEMORY_CALLS}};
}

static void count_scenarios(void) {
    /* An allocator with a system call for each block repeats itself after so many. */
    const uint64_t most_of_a_kind = 16 * effort();
    unsigned total = 0;
    for (unsigned call = 0; call < DENY_KINDS; call++) {
        *memo() |= MIN((uint64_t)kernel_log.counted[call], most_of_a_kind) << 8 * call;
        total += (unsigned)calls_of(call);
    }
    has_scenario(1 + 2 * total);
}

static void each_call_fails(unsigned workload) {
    if ((workload == ON_A_THREAD && !survey()->threads) ||
        (workload == ALIGNING &&
         first_call(&model.functions, CHOICE(.also = KINDS(ALIGNED_FUNCTIONS))) == CALL_KINDS))
        return;
    before_failures(workload);
    emit(failure_of_scenario());
    under_failures(workload);
    if (!scenario())
        count_scenarios();
    if (kernel_log.failed)
        exercise(RULE_SYSCALLS);
    after_failures();
}
CHECK(RULE_SYSCALLS, each_call_fails, FIRST_PARTS(WORKLOADS), .enumerates = true,
      .is_costly = true);
