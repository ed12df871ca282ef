/* What an allocator cannot choose: where the kernel puts its mappings, and what time it is. */
#include "histories.h"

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

/* In milliseconds. The last is past 2^32 of them. */
#define WAITS 150, 2000, 15000, 3600000, 50 * 86400000ULL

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
static void purge_and_decay(uint64_t size) {
    const uint64_t count = MIN(scaled(256 * KIB, 8) / size, 500) + 2;
    bool refills = false;
    FOR_EACH (milliseconds, WAITS) {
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
}

/* Each wait is followed by a further round of the path's leg, which reads the clock again. */
static void wait_before_path(const struct path *path) {
    const struct leg *leg = leg_of(paths(), path);
    prepare_for(path);
    write_history(path, 0, false);
    FOR_EACH (milliseconds, WAITS) {
        statement(OP_WAIT, milliseconds);
        write_leg(leg, 1);
    }
    keep_ticking(path->size);
    obtain_many(has(OP_CALLOC) && path->size <= MIB ? OP_CALLOC : OP_MALLOC, C, path->size, 2);
}

enum { WAITING_PATHS = 16 };

static bool reads_clock(const struct path *path) {
    return path->outside.reads_clock;
}

/* The first regime is tried even if no tour has seen it read a clock. */
static void wherever_a_clock_is_read(unsigned unused) {
    unsigned count = 0;
    uint64_t size = 0;
    const struct path *chosen = NULL;
    FOR_REGIMES (regime, 8 * MIB)
        if ((regime->reads_clock || !count) && count++ == scenario())
            size = scaled(regime->size, 32);
    FOR_PATHS (path)
        if (is_among_best(path, reads_clock, WAITING_PATHS) && count++ == scenario())
            chosen = path;
    if (!has_scenario(count))
        return;
    if (chosen)
        wait_before_path(chosen);
    else if (size)
        purge_and_decay(size);
    if (advanced_clock_was_read)
        exercise(RULE_TIME);
    else if (count == 1)
        pass_over(RULE_TIME, "it read none of the C library's clocks");
}
CHECK(RULE_TIME, wherever_a_clock_is_read, ENUMERATES_PATHS);
