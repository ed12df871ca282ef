/* Freed memory is used again: on each path, in each regime, and as threads come and go. */
#include "histories.h"
#include "worker/executor/calls.h"

#define A_LOOP .uses_paths = true, .time_factor = 4
#define WITH_THREADS A_LOOP, .needs_threads = true

/* A loop passes after so many rounds if nothing at all has grown in the second half of them. A
 * round of small blocks costs so little that it can afford to show a few lost bytes. */
enum { ROUNDS_OF_CALLS = 4096, ROUNDS_OF_SYSTEM_CALLS = 32 };
#define LARGEST_FILLED (16 * KIB)

/* Largest first, where a leak shows soonest. Runs the next statement with `size` set to each. */
#define FOR_LOOPED_SIZES(size, limit)                                                              \
    for (uint64_t size = next_smaller_regime((limit) + 1); size; (size) = next_smaller_regime(size))

static uint64_t largest_regime_up_to(uint64_t limit) {
    uint64_t size = 0;
    FOR_REGIMES (regime, limit)
        size = regime->size;
    return size;
}

/* Small blocks are filled again, and only a reset ends `sparse`. */
static uint64_t next_smaller_regime(uint64_t above) {
    uint64_t size = largest_regime_up_to(above - 1);
    if (size && size <= LARGEST_FILLED && blocks.are_sparse)
        statement(OP_RESET, 0);
    return size;
}

static void start_loop(uint64_t size, uint64_t rounds) {
    statement(OP_STEADY, effort() > 1 ? 0 : rounds);
    /* A sparse block costs little more than its system calls, however large it is. */
    if (size > LARGEST_FILLED)
        statement(OP_SPARSE, 0);
}

static void start_loop_of_calls(uint64_t size) {
    start_loop(size, size > LARGEST_FILLED ? ROUNDS_OF_SYSTEM_CALLS
                                           : ROUNDS_OF_CALLS / MAX(size / 256, 1));
}

/* The call has to clear or copy all of a block that is not in a fresh mapping. */
static uint64_t largest_for(enum op_kind kind) {
    return call_is(kind, ZEROES) || op_resizes(kind) ? 2 * MIB : AMPLE_CAPACITY;
}

static void each_way_of_allocating(unsigned kind) {
    /* An arena or a stack gets nothing back while an older block is held. */
    uint64_t held = survey()->promises.never_releases || survey()->promises.releases_newest ? 0 : 4;
    FOR_LOOPED_SIZES (size, largest_for(kind)) {
        /* A small aligned block pins much more than its size, so that even a modest quarantine
         * would pass for a leak. The tours loop a small one with a small alignment. */
        if (call_is(kind, PAGE_ALIGNED | TAKES_ALIGNMENT) && size < KIB &&
            size != largest_regime_up_to(largest_for(kind)))
            continue;
        obtain_many(kind, A, size, size <= MIB ? held : 0);
        start_loop_of_calls(size);
        obtain(kind, A, size);
        emit((struct op){OP_FREE, .oldest = true, .from = A});
        end();
        release_many(A, size <= MIB ? held : 0);
    }
    if (kind == OP_MALLOC || op_is_new(kind) || !has(OP_REALLOC))
        return;
    start_loop_of_calls(100 * KIB);
    obtain(kind, A, scaled(100 * KIB, 16));
    resize(OP_REALLOC, A, scaled(200 * KIB, 8));
    release(A);
    end();
}
CHECK(RULE_REUSE, each_way_of_allocating, EACH_CALL(ALLOCATES, MOST), A_LOOP, .urgency = 2);

static void each_way_of_releasing(unsigned kind) {
    FOR_LOOPED_SIZES (size, largest_for(kind)) {
        start_loop_of_calls(size);
        obtain(origin_for(kind), A, size);
        if (op_resizes(kind))
            resize(kind, A, 0);
        release_with(op_resizes(kind) ? OP_FREE : kind, A);
        end();
    }
}
CHECK(RULE_REUSE, each_way_of_releasing,
      EACH_CALL(RELEASES, .also = KINDS(OP_REALLOC), .except = KINDS(OP_FREE)), A_LOOP);

static void moving_and_shrinking(unsigned kind) {
    FOR_LOOPED_SIZES (size, scaled(MIB, 16)) {
        start_loop_of_calls(size);
        obtain_many(OP_MALLOC, A, size, 2);
        emit((struct op){OP_REALLOC, .oldest = true, .to = A, .from = A, .arg = {3 * size}});
        resize(kind, A, size);
        release_many(A, 2);
        end();
    }
}
CHECK(RULE_REUSE, moving_and_shrinking, EACH_OF(OP_REALLOC), A_LOOP);

static void wide_alignments(unsigned kind) {
    start_loop_of_calls(1000);
    obtain_aligned(kind, A, 512, 1000);
    release(A);
    end();
    for (uint64_t alignment = 32; alignment <= scaled(2 * MIB, 16); alignment *= 2) {
        start_loop_of_calls(200 * KIB);
        /* A plain block in between takes the place that an aligned one has left. */
        FOR_EACH (each, OP_MALLOC, kind) {
            obtain_aligned(each, A, alignment, scaled(200 * KIB, 16));
            release(A);
        }
        end();
    }
}
CHECK(RULE_REUSE, wide_alignments, EACH_OF(ALIGNED_FUNCTIONS, OP_NEW_ALIGNED), .time_factor = 4);

/* These take no short cut, and so show a loss that comes only once in many rounds. */
static void every_class_and_whole_slabs(unsigned whole_slabs) {
    statement(OP_STEADY, 0);
    FOR_EACH_SIZE (size, whole_slabs ? COARSE : EDGES, scaled(whole_slabs ? 300 : 2 * KIB, 4)) {
        uint64_t count = whole_slabs ? scaled(72 * KIB, 4) / MAX(size, 64) : 1;
        obtain_many(OP_MALLOC, A, size, count);
        release_many(A, count);
    }
    end();
}
CHECK(RULE_REUSE, every_class_and_whole_slabs, FIRST_PARTS(2), .urgency = 1, .time_factor = 4);

/* A size may be told apart with no branch, and so start no regime. */
static void loop_large_sizes(bool are_freed_remotely) {
    for (uint64_t most = scaled(AMPLE_CAPACITY, 4); most >= 2 * LARGEST_FILLED; most /= 4) {
        start_loop(most, 4);
        for (uint64_t size = most; size > most / 4; size -= BIT(floor_log2(size - 1)) / 2) {
            obtain(OP_MALLOC, A, size);
            begin_on(are_freed_remotely);
            release(A);
            end_on(are_freed_remotely);
        }
        end();
    }
}

static void large_sizes(unsigned unused) {
    loop_large_sizes(false);
}
CHECK(RULE_REUSE, large_sizes, .time_factor = 4, .is_costly = true);

static void large_sizes_across_threads(unsigned unused) {
    loop_large_sizes(true);
}
CHECK(RULE_THREAD_REUSE, large_sizes_across_threads, WITH_THREADS);

/* Each round takes all paths of the tour up to this one. Time would run too far ahead in a loop. */
static void loop_tour(const struct path *last) {
    struct tour_state state = {0};
    uint64_t calls = 0;
    FOR_ITEMS (leg, paths()->legs + last->first_leg, last->leg + 1 - last->first_leg)
        calls += leg->rounds;
    statement(OP_RESET, 0);
    start_loop(last->size, calls > 256 ? ROUNDS_OF_SYSTEM_CALLS / 4 : ROUNDS_OF_SYSTEM_CALLS);
    for (uint32_t at = last->first_leg; at <= last->leg; at++) {
        const struct leg *leg = &paths()->legs[at];
        uint32_t rounds = leg->call.kind == OP_WAIT ? 0
                          : at < last->leg          ? leg->rounds
                                                    : last->round;
        write_leg(leg, rounds);
        advance_tour(&state, leg, rounds);
    }
    for (uint32_t name = 1; name < TOUR_NAMES; name++)
        if (state.names[name].blocks)
            release_many(name, state.names[name].blocks);
    for (unsigned thread = 1; thread < TOUR_THREADS; thread++)
        if (state.alive & BIT(thread))
            statement(OP_JOIN, thread);
    end();
}

enum { LOOPED_PATHS = 48 };

/* Whether memory use took many quotas to level off, as it does while a quarantine fills. */
static bool holds_blocks_back(void) {
    enum { QUOTA = 64 };
    start_loop(0, QUOTA);
    obtain(OP_MALLOC, A, scaled(LARGEST_FILLED, 16));
    release(A);
    end();
    return totals.released > 16 * QUOTA && effort() == 1;
}

static void loop_tours(bool with_threads) {
    if (holds_blocks_back()) {
        pass_over(with_threads ? RULE_THREAD_REUSE : RULE_REUSE,
                  "it holds freed blocks back, so whole tours are looped only under --deep");
        return;
    }
    const struct path *last = NULL;
    FOR_PATHS (path) {
        if (path->rank >= LOOPED_PATHS * effort() ||
            !paths()->legs[path->first_leg].thread == with_threads)
            continue;
        if (last && last->first_leg != path->first_leg)
            loop_tour(last);
        last = path;
    }
    if (last)
        loop_tour(last);
}

static void whole_tours(unsigned unused) {
    loop_tours(false);
}
CHECK(RULE_REUSE, whole_tours, A_LOOP, .is_costly = true);

static void whole_tours_of_threads(unsigned unused) {
    loop_tours(true);
}
CHECK(RULE_THREAD_REUSE, whole_tours_of_threads, WITH_THREADS);

enum thread_life {
    FREES_ITS_OWN,
    LEAVES_BLOCKS,
    ONLY_FREES,
    USES_DESTRUCTOR,
    ONLY_DESTRUCTOR,
    PRODUCES,
    LIVES
};

static void live_once(enum thread_life life, uint64_t size, uint64_t count) {
    if (life == ONLY_FREES)
        obtain_many(OP_MALLOC, A, size, count);
    statement(life == ONLY_DESTRUCTOR ? OP_DESTRUCTOR : OP_THREAD, 1);
    if (life != ONLY_FREES)
        obtain_many(OP_MALLOC, A, size, count);
    if (life != LEAVES_BLOCKS && life != PRODUCES)
        release_many(A, count);
    end();
    if (life == USES_DESTRUCTOR) {
        statement(OP_DESTRUCTOR, 1);
        obtain(OP_MALLOC, A, size);
        release(A);
        end();
    }
    if (life != PRODUCES)
        statement(OP_JOIN, 1);
    if (life == LEAVES_BLOCKS || life == PRODUCES)
        release_many(A, count);
}

static void thread_churn(unsigned life) {
    /* This one is long enough to show a few bytes that each thread leaves behind. */
    statement(OP_STEADY, 0);
    live_once(life, 1000, 64);
    end();
    FOR_LOOPED_SIZES (size, AMPLE_CAPACITY) {
        start_loop(size, ROUNDS_OF_SYSTEM_CALLS / 2);
        live_once(life, size, size > LARGEST_FILLED ? 1 : cacheful(size));
        end();
    }
}
CHECK(RULE_THREAD_REUSE, thread_churn, FIRST_PARTS(LIVES), WITH_THREADS);

static void loop_waves(uint64_t width, uint64_t size, bool leaves_blocks) {
    /* With few small blocks for each, it would take a million threads to fill a quarantine. */
    uint64_t count = size > LARGEST_FILLED ? 1 : width > 3 ? 4 : MIN(cacheful(size), 64);
    start_loop(size, MAX(ROUNDS_OF_SYSTEM_CALLS / width, 4));
    statement(OP_CROWD, width);
    obtain_many(OP_MALLOC, A, size, count);
    if (!leaves_blocks)
        release_many(A, count);
    end();
    if (leaves_blocks)
        release_many(A, width * count);
    end();
}

/* An allocator may pass one thread's heap on to the next, and still lose those of several, or those
 * of more threads than its cache of heaps holds. */
static void waves_of_threads(unsigned leaves_blocks) {
    FOR_EACH (width, 12, 40, 140)
        loop_waves(width, scaled(width > 16 ? 64 * KIB : LARGEST_FILLED, 8 * width), leaves_blocks);
    FOR_LOOPED_SIZES (size, scaled(AMPLE_CAPACITY, 16))
        loop_waves(3, size, leaves_blocks);
}
CHECK(RULE_THREAD_REUSE, waves_of_threads, FIRST_PARTS(2), WITH_THREADS, .is_costly = true,
      .has_crowds = true);
