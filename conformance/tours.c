/* The script that finds the target's paths. It first sweeps the sizes for regimes, and then takes
 * each tour at each regime, in a process of its own. A tour is only a way to get about: what is
 * raced, looped and failed is chosen by the code that its calls turn out to reach. */
#include "histories.h"
#include "worker/model/blocks.h"
#include "worker/script/novelty.h"

/* No regime lies further than this factor from the last, since code may be hidden from coverage. */
static uint64_t widest_gap(void) {
    return sees_basic_blocks() ? 32 : 6;
}

static void add_regime(uint64_t size) {
    struct paths *table = own_paths();
    uint32_t at = 0;
    while (at < table->regime_count && table->regimes[at].size < size)
        at++;
    if (table->regime_count == MOST_REGIMES || table->regimes[at].size == size)
        return;
    memmove(&table->regimes[at + 1], &table->regimes[at],
            (table->regime_count++ - at) * sizeof *table->regimes);
    table->regimes[at] = (struct regime){size};
}

static uint64_t largest_regime(void) {
    return is_fixed_heap(survey()) ? scaled(AMPLE_CAPACITY, 8) : AMPLE_CAPACITY;
}

static uint64_t usual_size(void) {
    return survey()->small_size ?: 1;
}

/* This has a process of its own, since a sweep may end in a crash. */
static void fill_gaps_between_regimes(void) {
    uint64_t last = usual_size();
    own_paths()->is_blind = paths()->regime_count <= 1 || !sees_basic_blocks();
    add_regime(last);
    FOR_EACH_SIZE (size, EDGES, MIN(largest_regime(), 8 * MIB)) {
        FOR_REGIMES (regime, size)
            last = MAX(last, regime->size);
        if (size >= last * widest_gap())
            add_regime(size);
    }
}

/* Returns whether the block was served. */
static bool take_and_give(uint64_t size, unsigned taker, unsigned giver) {
    static struct leg legs[2];
    legs[0] = (struct leg){op_request(OP_MALLOC, A, size, 0), 1, (uint8_t)taker, SWEEP};
    legs[1] = (struct leg){{OP_FREE, .from = A}, 1, (uint8_t)giver, SWEEP};
    bool is_served = false;
    FOR_ITEMS (leg, legs, 2) {
        novelty_watch(leg, NULL, (struct path){0});
        write_leg(leg, 1);
        is_served |= blocks.count;
    }
    return is_served;
}

/* A refill or a purge reaches new code too, but only now and then. The code of a regime is reached
 * every time. */
static bool starts_regime(uint64_t size, unsigned taker, unsigned giver) {
    enum { TIMES = 4 };
    for (int time = 1; time <= TIMES; time++) {
        bool is_served = take_and_give(size, taker, giver);
        if (!novelty_take(time < TIMES) || !is_served)
            return false;
    }
    return true;
}

static void sweep_sizes(unsigned taker, unsigned giver) {
    /* The first calls reach the common code, which says nothing of their size. */
    starts_regime(usual_size(), taker, giver);
    FOR_EACH_SIZE (size, EDGES, largest_regime())
        if (starts_regime(size, taker, giver))
            add_regime(size);
}

static void find_regimes(void) {
    add_regime(usual_size());
    start_watching_calls(0);
    sweep_sizes(0, 0);
    if (survey()->threads)
        sweep_sizes(1, 2);
    for (uint64_t size = 2 * AMPLE_CAPACITY;
         survey()->capacity == AMPLE_CAPACITY && size <= BY_WORD(32 * GIB, GIB); size *= 4)
        if (starts_regime(size, 0, 0))
            add_regime(size);
}

/* The tour that is being taken. */
static struct {
    uint64_t size;
    uint32_t first_leg;
    struct tour_state state;
} tour;

static void take_rounds(struct leg leg) {
    struct paths *table = own_paths();
    if (!leg.rounds || table->leg_count == MOST_LEGS)
        return;
    leg.role = role_in(&tour.state, &leg);
    struct leg *kept = &table->legs[table->leg_count++];
    *kept = leg;
    novelty_watch(kept, table, (struct path){tour.size, tour.first_leg, table->leg_count - 1});
    write_leg(kept, leg.rounds);
    advance_tour(&tour.state, kept, leg.rounds);
}

/* Only the first of a thread's requests has the role of one. */
static void take_leg(unsigned thread, struct op call, uint64_t rounds) {
    struct leg leg = {call, 1, (uint8_t)thread};
    bool is_first = rounds && role_in(&tour.state, &leg) <= FIRST_OF_SUCCESSOR;
    if (is_first)
        take_rounds(leg);
    leg.rounds = (uint32_t)rounds - is_first;
    take_rounds(leg);
}

static void take(unsigned thread, uint32_t name, uint64_t count) {
    take_leg(thread, op_request(OP_MALLOC, name, tour.size, 0), count);
}

static void give(unsigned thread, uint32_t name, uint64_t count) {
    take_leg(thread, (struct op){OP_FREE, .oldest = true, .from = name}, count);
}

static void finish(unsigned thread) {
    if (thread)
        take_leg(thread, (struct op){OP_JOIN, .arg = {thread}}, 1);
}

/* Each tour leaves two blocks of a batch, for an intruder to free. */
enum { OWNER = 1, BYSTANDER, NEWCOMER, SUCCESSOR, LEFT = 2 };

static void on_its_own(unsigned owner, uint64_t count) {
    take(owner, A, count);
    give(owner, A, count - LEFT);
    take(owner, A, count - LEFT);
    give(owner, A, count);
    take(owner, A, 1);
    finish(owner);
}

static void freed_by_another(unsigned owner, uint64_t count) {
    take(owner, A, count);
    give(BYSTANDER, A, count - LEFT);
    take(owner, B, count);
    give(BYSTANDER, B, count - LEFT);
    give(owner, B, LEFT);
    finish(BYSTANDER);
    finish(owner);
}

static void left_by_its_owner(unsigned owner, uint64_t count) {
    take(owner, A, count);
    give(owner, A, 1);
    finish(owner);
    give(BYSTANDER, A, count / 2 - 1);
    take(SUCCESSOR, B, count);
    give(NEWCOMER, A, count / 2);
    finish(SUCCESSOR);
}

/* The C library gives a new thread the stack of one that has ended, and so the same pthread_t and
 * the same address for each thread-local variable. A thread number that starts again gets that. */
static void freed_under_the_same_id(unsigned owner, uint64_t count) {
    take(owner, A, count);
    give(owner, A, 1);
    finish(owner);
    give(owner, A, count - 2 - LEFT);
    take(owner, B, count);
    give(owner, A, 1);
}

static void freed_by_a_newcomer(unsigned owner, uint64_t count) {
    take(owner, A, count);
    give(NEWCOMER, A, count - LEFT);
    finish(NEWCOMER);
    take(SUCCESSOR, B, LEFT);
    take(owner, B, LEFT);
}

static void resize_to(unsigned thread, uint64_t size) {
    struct op resize = op_request(OP_REALLOC, A, MAX(scaled(size, 4), 1), 0);
    resize.from = A;
    if (has(OP_REALLOC))
        take_leg(thread, resize, 1);
}

/* Some allocators look at the clock only once in about a thousand calls. */
static void let_time_pass(unsigned thread) {
    take_leg(thread, (struct op){OP_WAIT, .arg = {60000}}, 1);
    take_leg(thread, op_request(OP_MALLOC, D, paths()->regimes->size, 0), 600);
    give(thread, D, 600);
}

/* A function may forget what all the others do, such as taking the lock. */
static void call_each_function(unsigned owner) {
    FOR_CALLS (kind, &model.functions) {
        enum op_kind origin = op_frees(kind) ? origin_for(kind) : kind;
        if (!is_chosen(&CHOICE(ALLOCATES | RELEASES, .without = OPERATOR | TAKES_HEAP | REDUNDANT),
                       kind))
            continue;
        take_leg(owner, op_request(origin, D, tour.size + -tour.size % 64, 64), 1 + LEFT);
        take_leg(owner, (struct op){op_frees(kind) ? kind : OP_FREE, .from = D}, 1 + LEFT);
    }
}

static void by_other_calls(unsigned owner, uint64_t count) {
    enum op_kind aligning = first_call(&model.functions, CHOICE(.also = KINDS(ALIGNED_FUNCTIONS)));
    take(owner, A, 1 + LEFT);
    FOR_EACH (size, 2 * tour.size, 17 * tour.size, 8 * tour.size, tour.size, tour.size / 8)
        resize_to(owner, MIN(size, AMPLE_CAPACITY + MIB));
    FOR_EACH (alignment, 64, 4 * KIB, 2 * MIB, 64 * MIB)
        if (aligning < CALL_KINDS && alignment <= survey()->capacity) {
            uint64_t multiple = aligning == OP_ALIGNED_ALLOC ? alignment : 1;
            take_leg(owner,
                     op_request(has(OP_MEMALIGN) ? OP_MEMALIGN : aligning, B,
                                has(OP_MEMALIGN) ? tour.size : tour.size + -tour.size % multiple,
                                alignment),
                     1);
            give(owner, B, 1);
        }
    if (tour.size == usual_size())
        call_each_function(owner);
    take(owner, B, count);
    give(owner, B, count);
    let_time_pass(owner);
    if (has(OP_MALLOC_TRIM))
        take_leg(owner, (struct op){.kind = OP_MALLOC_TRIM}, 1);
    if (has(OP_CALLOC) && tour.size <= 8 * MIB)
        take_leg(owner, op_request(OP_CALLOC, B, tour.size, 0), LEFT);
}

/* The shallow ones come first, so that a path gets the shortest history that leads to it. */
static const struct itinerary {
    void (*take)(unsigned owner, uint64_t count);
    bool is_deep, is_on_main_thread, is_for_any_size;
} itineraries[] = {{on_its_own},
                   {freed_by_another, .is_for_any_size = true},
                   {left_by_its_owner},
                   {freed_under_the_same_id},
                   {freed_by_a_newcomer},
                   {by_other_calls},
                   {by_other_calls, .is_on_main_thread = true},
                   {on_its_own, true},
                   {freed_by_another, true},
                   {freed_by_a_newcomer, true},
                   {on_its_own, true, true, true}};

/* A deep tour has more blocks than the caches and the slabs in common use hold. */
static uint64_t blocks_of_tour(bool is_deep) {
    uint64_t deep = tour.size <= 256 ? 1500 : tour.size <= 2 * MIB ? 300 : 512 * MIB / tour.size;
    uint64_t room = is_fixed_heap(survey()) ? scaled(GIB, 3) : GIB;
    return MAX(MIN(is_deep ? deep : 6, room / tour.size), 4);
}

static void begin_tour(uint64_t size) {
    tour.size = size;
    tour.first_leg = paths()->leg_count;
}

/* The usual size comes first, so that the common paths are found with it. */
static unsigned nth_regime(unsigned nth, unsigned count) {
    unsigned first = 0;
    FOR_REGIMES (regime, usual_size() - 1)
        first++;
    return (first + nth) % MAX(count, 1);
}

/* A size that has had no path of its own so far is much like a smaller one. */
static bool has_path_at(uint64_t size) {
    FOR_PATHS (path)
        if (path->size == size)
            return true;
    return false;
}

static unsigned toured_regimes(void) {
    unsigned count = 0;
    FOR_REGIMES (regime, AMPLE_CAPACITY)
        count++;
    return count;
}

/* Each itinerary is taken at every regime before the next is. NULL after the last tour. */
static const struct itinerary *itinerary_of(unsigned number) {
    FOR_ITEMS (each, itineraries, COUNT(itineraries)) {
        if (!survey()->threads && !each->is_on_main_thread)
            continue;
        if (number < toured_regimes())
            return each;
        number -= toured_regimes();
    }
    return NULL;
}

static struct regime *regime_of(unsigned number) {
    return &own_paths()->regimes[nth_regime(number, toured_regimes())];
}

static void take_tour(unsigned number) {
    const struct itinerary *itinerary = itinerary_of(number);
    begin_tour(regime_of(number)->size);
    if (!itinerary->is_on_main_thread)
        take(BYSTANDER, C, LEFT);
    itinerary->take(itinerary->is_on_main_thread ? 0 : OWNER, blocks_of_tour(itinerary->is_deep));
}

static void watch_tour(void) {
    unsigned count = 0;
    while (itinerary_of(count))
        count++;
    if (!has_scenario(count))
        return;
    struct regime *regime = regime_of(scenario());
    if (scenario() >= toured_regimes() && !itinerary_of(scenario())->is_for_any_size &&
        !has_path_at(regime->size))
        return;
    start_watching_calls(paths()->is_blind ? (unsigned)(regime - paths()->regimes) : 0);
    take_tour(scenario());
    regime->reads_clock |= novelty_has_read_clock();
}

/* The runs that find the paths report nothing, and no other check need meet their faults. */
static void tours_that_failed(unsigned unused) {
    if (!has_scenario(paths()->failed_count) || !itinerary_of(paths()->failed_tours[scenario()]))
        return;
    statement(OP_SPARSE, 0);
    take_tour(paths()->failed_tours[scenario()]);
}
CHECK(RULE_LONG_RUN, tours_that_failed, ENUMERATES_PATHS, .is_costly = true);

static void take_given_tour(void) {
    static struct leg given[MOST_LEGS];
    size_t count = 0;
    for (const struct leg *leg = paths()->legs + paths()->leg_count; leg->rounds; leg++)
        given[count++] = *leg;
    start_watching_calls(0);
    begin_tour(paths()->regimes->size);
    FOR_ITEMS (leg, given, count) {
        tour.size = op_size(&leg->call) ?: tour.size;
        take_leg(leg->thread, leg->call, leg->rounds);
    }
}

/* The command reads from the log which memory the call uses. */
static void follow_path(const struct path *path) {
    write_history(path, 0, false);
    statement(OP_INTERLEAVE, 0);
    write_path_on_its_thread(leg_of(paths(), path));
    end();
}

static void tours(unsigned part) {
    statement(OP_SPARSE, 0);
    if (part == FOLLOWING_A_PATH) {
        follow_path(&paths()->items[scenario()]);
        return;
    }
    if (part == FINDING_REGIMES)
        find_regimes();
    else if (part == FILLING_GAPS)
        fill_gaps_between_regimes();
    else if (part == TAKING_A_TOUR)
        watch_tour();
    else
        take_given_tour();
    novelty_watch(NULL, NULL, (struct path){0});
}
CHECK(RULE_NONE, tours, .uses_paths = true);
