/* Scenarios whose schedules the command explores. In each, the *victim* on thread 1 is stopped at
 * every access that conflicts with the calls of the *intruder*, which then runs. */
#include "worker/model/missing.h"
#include "workloads.h"

enum victim {
    FIRST_OF_PROCESS,
    FIRST_OF_THREAD,
    WARM_MALLOC,
    /* A malloc of a size that the thread has not used, and one that takes back others' frees. */
    REFILL,
    COLLECT,
    OWN_FREE,
    /* The second comes just as the owner takes back others' frees, and the third frees one of the
     * last two blocks of a slab that was full. */
    REMOTE_FREE,
    FREE_AT_COLLECTION,
    FREE_OF_LAST_BUT_ONE,
    /* Of a block whose thread has ended. */
    ORPHAN_FREE,
    REALLOC,
    TRIM,
    THREAD_END,
    VICTIMS
};
enum intruder { SAME_CALL, TWO_MALLOCS_AND_A_FREE, NEIGHBOURS_FREE, NEWCOMER, END, INTRUDERS };
enum { VICTIM_THREAD = 1, INTRUDER_THREAD, THIRD_THREAD, NEW_THREAD };
enum { TAKEN = 1, NEIGHBOUR, SPARE, KEPT, FIRST, SECOND };

/* Most allocators serve these from a thread's cache, from shared lists and from the system. */
static const uint64_t usual_sizes[] = {48, 3000, 300 * KIB},
                      further_sizes[] = {16, 600, 12 * KIB, 40 * KIB, 3 * MIB};
enum { USUAL_SIZES = COUNT(usual_sizes), ALL_SIZES = USUAL_SIZES + COUNT(further_sizes) };

static uint64_t size_at(unsigned index) {
    return scaled(index < USUAL_SIZES ? usual_sizes[index] : further_sizes[index - USUAL_SIZES],
                  64);
}

static void on_thread(uint64_t thread, uint32_t name, uint64_t size, uint64_t count) {
    statement(OP_THREAD, thread);
    obtain_many(OP_MALLOC, name, size, count);
    end();
}

/* Enough blocks to use up a thread's cache, and to get to what was freed last. */
static uint64_t cacheful(uint64_t size) {
    return MIN(16 * KIB / size, 300) + (size < 64 * KIB ? 8 : 3);
}

static bool is_near_collection(enum victim victim) {
    return victim == COLLECT || victim == FREE_AT_COLLECTION;
}

static uint64_t owner_for(enum victim victim, enum intruder intruder) {
    if (victim == REMOTE_FREE || victim == FREE_OF_LAST_BUT_ONE)
        return intruder == SAME_CALL || intruder == NEWCOMER ? THIRD_THREAD : INTRUDER_THREAD;
    if (victim == FREE_AT_COLLECTION)
        return INTRUDER_THREAD;
    return victim == ORPHAN_FREE || victim == FIRST_OF_THREAD ? THIRD_THREAD : VICTIM_THREAD;
}

static uint64_t spares_for(enum victim victim, uint64_t size) {
    return 3 + (victim == FREE_OF_LAST_BUT_ONE ? scaled(72 * KIB, 8) / size : 0);
}

static void warm_up(uint64_t thread, uint64_t size) {
    statement(OP_THREAD, thread);
    obtain(OP_MALLOC, SPARE, size);
    release(SPARE);
    end();
}

/* The owner has two blocks side by side and no others, and some that it has freed. */
static void write_history(enum victim victim, uint64_t owner, uint64_t size) {
    for (uint64_t thread = VICTIM_THREAD; thread <= INTRUDER_THREAD; thread++)
        if (victim != FIRST_OF_THREAD && (thread != owner || victim == REFILL))
            warm_up(thread, victim == REFILL ? 5 * size / 2 % (16 * KIB) + 1 : size);
    statement(OP_THREAD, victim == REFILL ? THIRD_THREAD : owner);
    obtain(OP_MALLOC, TAKEN, size);
    obtain(OP_MALLOC, NEIGHBOUR, size);
    obtain_many(OP_MALLOC, SPARE, size, spares_for(victim, size));
    if (!is_near_collection(victim))
        release_many(SPARE, spares_for(victim, size));
    end();
    if (victim == ORPHAN_FREE || victim == FIRST_OF_THREAD)
        statement(OP_JOIN, owner);
}

/* Another thread frees the owner's blocks. A scenario of its own counts the mallocs until one of
 * those comes back, and the others stop just short of that. */
static void approach_collection(uint64_t owner, uint64_t size, bool counts) {
    statement(counts ? OP_INTERLEAVE : OP_REPEAT, !counts);
    statement(OP_THREAD, owner == VICTIM_THREAD ? INTRUDER_THREAD : VICTIM_THREAD);
    release_many(SPARE, 3);
    end();
    end();
    size_t missing = missing_count;
    if (!counts)
        on_thread(owner, KEPT, size, *memo());
    else
        for (*memo() = 0; *memo() < 4 * cacheful(size); ++*memo()) {
            on_thread(owner, KEPT, size, 1);
            if (missing_count < missing)
                break;
        }
}

static void write_call(enum victim victim, uint32_t block, uint64_t size) {
    if (victim >= OWN_FREE && victim <= ORPHAN_FREE)
        release(block);
    else if (victim == REALLOC)
        resize(OP_REALLOC, block, 2 * size);
    else if (victim == TRIM)
        statement(OP_MALLOC_TRIM, 0);
    else if (victim == THREAD_END)
        statement(OP_EXIT, 0);
    else
        obtain(OP_MALLOC, block, size);
}

static uint64_t thread_of(enum intruder intruder) {
    return intruder == NEWCOMER ? NEW_THREAD : INTRUDER_THREAD;
}

static void write_intruder(enum intruder intruder, enum victim victim, uint64_t size) {
    statement(OP_THREAD, thread_of(intruder));
    if (intruder == SAME_CALL) {
        write_call(victim, NEIGHBOUR, size);
    } else if (intruder == TWO_MALLOCS_AND_A_FREE) {
        obtain(OP_MALLOC, FIRST, size);
        obtain(OP_MALLOC, SECOND, size);
        release(FIRST);
    } else if (intruder == NEIGHBOURS_FREE) {
        release(NEIGHBOUR);
        obtain(OP_MALLOC, FIRST, size);
        /* An emptied slab is only used again once the others are full. */
        if (victim == FREE_OF_LAST_BUT_ONE)
            obtain_many(OP_MALLOC, SECOND, size, MIN(spares_for(victim, size), 32));
    } else if (intruder == NEWCOMER) {
        obtain(OP_MALLOC, FIRST, size);
    } else {
        statement(OP_EXIT, 0);
    }
    end();
}

/* Damage to a list may lie silent until the list is used up, or a full slab comes back into use. */
static void write_aftermath(uint64_t owner, uint64_t intruder, uint64_t size, uint64_t spares) {
    FOR_EACH (thread, VICTIM_THREAD, intruder)
        if (thread != owner)
            on_thread(thread, KEPT, size, MIN(cacheful(size), 8));
    uint64_t count = MAX(cacheful(size), spares);
    statement(OP_THREAD, owner);
    obtain_many(OP_MALLOC, KEPT, size, count);
    release_many(KEPT, count / 2 + 1);
    obtain_many(OP_MALLOC, KEPT, size, count / 2 + 4);
    end();
}

/* Writes all that comes before the intruder. Returns false if there is no such scenario. */
static bool write_victim(enum victim victim, uint64_t owner, uint64_t size, bool counts) {
    if ((victim == TRIM && !has(OP_MALLOC_TRIM)) || (victim == REALLOC && !has(OP_REALLOC)))
        return false;
    if (victim != FIRST_OF_PROCESS)
        write_history(victim, owner, size);
    if (is_near_collection(victim))
        approach_collection(owner, size, counts);
    if (counts)
        return false;
    statement(OP_INTERLEAVE, 0);
    statement(OP_THREAD, VICTIM_THREAD);
    write_call(victim, TAKEN, size);
    end();
    return true;
}

/* The costly victims meet only the intruders that they are about. And a thread that has made no
 * call is a newcomer anyway, and has nothing to free or to hand over. */
static bool is_redundant(enum victim victim, enum intruder intruder) {
    bool is_first = victim == FIRST_OF_PROCESS || victim == FIRST_OF_THREAD;
    if (victim == FREE_AT_COLLECTION)
        return intruder != TWO_MALLOCS_AND_A_FREE && intruder != END && intruder != INTRUDERS;
    if (intruder == NEWCOMER && effort() == 1 && victim != ORPHAN_FREE && victim != THREAD_END)
        return true;
    if (victim == TRIM)
        return intruder != TWO_MALLOCS_AND_A_FREE && intruder != NEIGHBOURS_FREE;
    if (victim == FREE_OF_LAST_BUT_ONE)
        return intruder == TWO_MALLOCS_AND_A_FREE || intruder == NEWCOMER;
    return (is_first && (intruder == NEWCOMER || intruder == END)) ||
           (victim == FIRST_OF_PROCESS && intruder == NEIGHBOURS_FREE);
}

static void at_each_conflict(unsigned victim) {
    unsigned per_size = INTRUDERS + is_near_collection(victim);
    if (!has_scenario(per_size * (effort() > 1 ? ALL_SIZES : USUAL_SIZES)))
        return;
    /* The scenario that counts has the number INTRUDERS, and comes first. */
    enum intruder intruder = (scenario() + INTRUDERS) % per_size;
    uint64_t size = size_at(scenario() / per_size), owner = owner_for(victim, intruder);
    if (is_redundant(victim, intruder) || !write_victim(victim, owner, size, intruder == INTRUDERS))
        return;
    write_intruder(intruder, victim, size);
    end();
    write_aftermath(owner, thread_of(intruder), size, spares_for(victim, size));
}
CHECK(RULE_SCHEDULE, at_each_conflict, FIRST_PARTS(VICTIMS), EXPLORES);

/* The child needs the locks of the victim's size, of its block and of a new thread's heap. */
static void at_each_conflict_with_a_child(unsigned unused) {
    static const enum victim victims[] = {FIRST_OF_THREAD, REFILL, OWN_FREE, THREAD_END};
    if (!has_scenario(COUNT(victims) * (effort() > 1 ? ALL_SIZES : USUAL_SIZES)))
        return;
    enum victim victim = victims[scenario() % COUNT(victims)];
    uint64_t size = size_at(scenario() / COUNT(victims));
    write_victim(victim, owner_for(victim, SAME_CALL), size, false);
    statement(OP_THREAD, INTRUDER_THREAD);
    statement(OP_FORK, 0);
    release(NEIGHBOUR);
    obtain_many(OP_MALLOC, FIRST, size, 2);
    for (int open = 3; open; open--)
        end();
}
CHECK(RULE_FORK, at_each_conflict_with_a_child, EXPLORES);

static void write_random_calls(uint64_t count, const uint64_t sizes[2]) {
    while (count--) {
        uint32_t name = TAKEN + (uint32_t)roll(3);
        uint64_t size = sizes[roll(4) == 0], choice = roll(16);
        if (choice < 7)
            obtain(roll(4) ? OP_MALLOC : random_call(CHOICE(ALLOCATES)), name, size);
        else if (choice == 7 && has(OP_REALLOC))
            resize(OP_REALLOC, name, sizes[roll(2)] + roll(2) * size);
        else if (choice == 8 && has(OP_MALLOC_TRIM) && roll(2))
            statement(OP_MALLOC_TRIM, 0);
        else
            emit((struct op){OP_FREE, .oldest = roll(2), .from = name});
    }
}

/* Batches of about a power of two bring caches and slabs to the point of running empty or over. */
static void write_random_history(const uint64_t sizes[2]) {
    on_thread(1 + roll(3), TAKEN, sizes[0], 4);
    on_thread(1 + roll(3), NEIGHBOUR, sizes[0], 4);
    on_thread(1 + roll(3), SPARE, sizes[1], 4);
    for (uint64_t batches = roll(12); batches; batches--) {
        uint64_t thread = 1 + roll(3), size = sizes[roll(4) == 0];
        uint64_t count = MIN(BIT(1 + roll(9)) + roll(3) - 1, MAX(scaled(MIB, 32) / size, 3));
        uint32_t name = TAKEN + (uint32_t)roll(3);
        statement(OP_THREAD, thread);
        if (roll(2))
            obtain_many(OP_MALLOC, name, size, count);
        else
            release_many(name, count);
        obtain(OP_MALLOC, name, size);
        end();
        if (roll(8) == 0)
            statement(OP_JOIN, thread);
    }
}

/* For --deep, and with ever new seeds for the fuzzer. */
static void after_random_histories(unsigned unused) {
    enum { HISTORIES = 20 };
    if (!has_scenario(effort() > 1 ? HISTORIES : 0))
        return;
    uint64_t largest = scaled(roll(4) ? 32 * KIB : MIB, 256);
    uint64_t sizes[] = {random_size(largest), random_size(largest)};
    write_random_history(sizes);
    statement(OP_INTERLEAVE, 0);
    for (uint64_t thread = 1, threads = roll(4) ? 2 : 3; thread <= threads; thread++) {
        statement(OP_THREAD, thread);
        write_random_calls(1 + roll(3), sizes);
        if (roll(6) == 0)
            statement(OP_EXIT, 0);
        end();
    }
    end();
    for (uint64_t thread = 1; thread <= THIRD_THREAD; thread++)
        FOR_ITEMS (size, sizes, COUNT(sizes))
            on_thread(thread, KEPT, *size, cacheful(*size));
}
CHECK(RULE_SCHEDULE, after_random_histories, FIRST_PARTS(4), EXPLORES, .is_random = true);
