/* Scenarios for the scheduler that are drawn at random: several calls on each of several threads.
 */
#include "workloads.h"

enum { TAKEN = 1, NEIGHBOUR, SPARE, KEPT };
enum { THREADS = 3 };

static void on_thread(uint64_t thread, uint32_t name, uint64_t size, uint64_t count) {
    statement(OP_THREAD, thread);
    obtain_many(OP_MALLOC, name, size, count);
    end();
}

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
    for (uint64_t thread = 1; thread <= THREADS; thread++)
        FOR_ITEMS (size, sizes, COUNT(sizes))
            on_thread(thread, KEPT, *size, cacheful(*size));
}
CHECK(RULE_SCHEDULE, after_random_histories, FIRST_PARTS(4), EXPLORES, .is_random = true);
