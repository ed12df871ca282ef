/* What an allocator cannot choose: where the kernel puts its mappings, and what time it is. */
#include "workloads.h"

/* Each way alone, and then all together. What an ignored hint gives must not be aligned by luck. */
static uint64_t ways_of(unsigned part) {
    if (part == KERNEL_IGNORES_HINTS)
        return BIT(part) | BIT(KERNEL_PAGE_ALIGNED);
    return part < KERNEL_WAYS ? BIT(part) : BIT(KERNEL_WAYS) - 1;
}

/* An allocator may reserve its memory in a constructor. */
static void choose_ways(unsigned part) {
    statement(OP_KERNEL, ways_of(part));
}

static void use_mappings(unsigned part) {
    choose_ways(part);
    FOR_EACH (size, 100, 3000, 40 * KIB, 300 * KIB, 5 * MIB, 70 * MIB) {
        obtain_many(OP_MALLOC, A, scaled(size, 8), size < MIB ? slabful(OP_MALLOC, size) : 2);
        /* The last of these has room to grow where it is. */
        FOR_EACH (changed, 3 * size, size, 2 * size)
            if (size < 64 * MIB)
                resize(OP_REALLOC, A, scaled(changed, 4));
        release(A);
        obtain(has(OP_CALLOC) ? OP_CALLOC : OP_MALLOC, B, scaled(size, 8));
    }
    FOR_EACH (alignment, 8 * KIB, 64 * KIB, 2 * MIB, 64 * MIB)
        FOR_EACH (size, 100, 300 * KIB, 6 * MIB) {
            obtain_aligned(random_call(CHOICE(.also = KINDS(ALIGNED_FUNCTIONS))), C, alignment,
                           size);
            if (size == 300 * KIB)
                resize(OP_REALLOC, C, 5 * MIB);
        }
    if (kernel_log.varied)
        exercise(RULE_ANY_ADDRESS);
    else
        pass_over(RULE_ANY_ADDRESS, "it made no mapping whose place the kernel could choose");
    if (!survey()->threads)
        return;
    statement(OP_THREAD, 1);
    churn(FIRST_SPARE_NAME, 16, 60, 600 * KIB);
    release_many(A, 100);
    end();
}
CHECK(RULE_ANY_ADDRESS, use_mappings, FIRST_PARTS(KERNEL_WAYS + 1));

static void from_the_very_start(unsigned part) {
    use_mappings(part);
}
CHECK(RULE_ANY_ADDRESS, from_the_very_start, .parts = BIT(KERNEL_WAYS), .early = choose_ways,
      .needs_interposing = true);

/* Some allocators look at the clock only once in about a thousand calls. */
static void keep_ticking(uint64_t size) {
    statement(OP_REPEAT, 1200);
    obtain(OP_MALLOC, D, scaled(64, 32));
    release(D);
    end();
    obtain(OP_MALLOC, D, size);
    release(D);
}

/* Live blocks lie between free ones, and where free ones lay, when a timer runs out. */
static void purge_and_decay(unsigned part) {
    const uint64_t size = scaled((uint64_t[]){100, 3000, 40 * KIB, 300 * KIB, 5 * MIB}[part], 32);
    const uint64_t count = MIN(scaled(256 * KIB, 8) / size, 500) + 2;
    bool refills = false;
    /* The last is past 2^32 milliseconds. */
    FOR_EACH (milliseconds, 150, 2000, 15000, 3600000, 50 * 86400000ULL) {
        statement(OP_REPEAT, count);
        obtain(OP_MALLOC, A, size);
        obtain(OP_MALLOC, B, size);
        end();
        obtain_many(OP_MALLOC, A, size, count);
        release_many(A, 2 * count);
        obtain_many(OP_MALLOC, A, size, (refills = !refills) ? 2 * count : 1);
        statement(OP_WAIT, milliseconds);
        keep_ticking(size);
        statement(OP_WAIT, milliseconds);
        keep_ticking(size);
        obtain_many(has(OP_CALLOC) ? OP_CALLOC : OP_MALLOC, C, size, 2 * count);
        release_many(C, 2 * count);
        release_many(B, count);
        release_many(A, 2 * count);
    }
    if (advanced_clock_was_read)
        exercise(RULE_TIME);
    else
        pass_over(RULE_TIME, "it read none of the C library's clocks");
}
CHECK(RULE_TIME, purge_and_decay, FIRST_PARTS(5));
