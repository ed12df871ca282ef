/* The contracts hold under any tuning. The probes check what each setting does. */
#include "workloads.h"

static void churn_under_a_setting(unsigned part) {
    static const uint64_t settings[][2] = {
        {TUNE_PERTURB, 0xa5}, {TUNE_MMAP_THRESHOLD, 0},   {TUNE_MMAP_THRESHOLD, 16 * MIB},
        {TUNE_MMAP_MAX, 0},   {TUNE_MMAP_MAX, 2},         {TUNE_TRIM_THRESHOLD, 0},
        {TUNE_TOP_PAD, 0},    {TUNE_TOP_PAD, 4 * MIB + 1}};
    /* Blocks from before the change must outlive it. */
    FOR_EACH (size, 24, 5000, 300 * KIB)
        obtain_many(OP_MALLOC, A, size, 2);
    emit((struct op){OP_MALLOPT, .arg = {settings[part][0], settings[part][1]}});
    FOR_EACH (pad, 0, 1, 100 * KIB, SIZE_MAX) {
        churn(FIRST_SPARE_NAME, 32, 300 * effort(), 400 * KIB);
        obtain(OP_MALLOC, A, 100);
        resize(OP_REALLOC, A, 70000);
        obtain(OP_MALLOC, B, 100 * KIB);
        release(B);
        release_many(A, 1);
        statement(OP_MALLOC_TRIM, pad);
        statement(OP_MALLINFO, 0);
        statement(OP_MALLINFO2, 0);
        statement(OP_VERIFY, 0);
    }
}
CHECK(RULE_TUNED, churn_under_a_setting, FIRST_PARTS(8), NEEDS(OP_MALLOPT));

/* What a trim leaves at the top depends on where in its page the last block ends. */
static void trim_at_every_offset(unsigned unused) {
    for (uint64_t size = 20 * KIB; size < 24 * KIB; size += 16) {
        obtain(OP_MALLOC, A, size);
        obtain(OP_MALLOC, B, 40 * KIB);
        release(B);
        statement(OP_MALLOC_TRIM, 0);
        obtain(OP_MALLOC, B, 40 * KIB);
        release(B);
        release(A);
    }
}
CHECK(RULE_TUNED, trim_at_every_offset, NEEDS(OP_MALLOC_TRIM));

static void ask_for_statistics(unsigned kind) {
    obtain(OP_MALLOC, A, 100);
    statement(kind, 0);
}
CHECK(RULE_MALLINFO_SIZE, ask_for_statistics, EACH_OF(OP_MALLINFO, OP_MALLINFO2));
