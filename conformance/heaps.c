/* Heaps with handles: several at once, and their blocks dropped all together. */
#include "workloads.h"

static const char *lacks_second_heap(const struct subject *subject) {
    return subject->survey.promises.has_one_heap ? "second heap" : NULL;
}

/* The default heap, where that has a handle of its own. */
static unsigned first_heap(void) {
    return survey()->promises.tracks_default_heap ? DEFAULT_HEAP : 1;
}

static enum op_kind plainest_request(void) {
    return first_heap() ? first_call(&model.functions, CHOICE(ALLOCATES, TAKES_HEAP)) : OP_MALLOC;
}

static void start_heap(unsigned heap) {
    on_heap(CREATES_HEAP, heap);
    use_heap(heap);
}

static uint64_t largest_block(void) {
    return scaled(roll(8) ? 2 * KIB : 300 * KIB, 16);
}

static void side_by_side(unsigned unused) {
    enum { HEAPS = 3 };
    for (unsigned heap = 1; heap <= HEAPS; heap++)
        start_heap(heap);
    for (uint64_t round = 0; round < 400 * effort(); round++) {
        unsigned heap = (unsigned)roll(HEAPS + 1);
        use_heap(heap);
        scatter(A + (uint32_t)roll(2), roll(30), largest_block());
        release_many(A + (uint32_t)roll(2), roll(15));
        if (!heap || roll(6))
            continue;
        on_heap((enum effect[]){DROPS_HEAP, DISSOLVES_HEAP, EMPTIES_HEAP}[roll(3)], heap);
        statement(OP_VERIFY, 0);
        start_heap(heap);
    }
}
CHECK(RULE_SEPARATE, side_by_side, .needs_effect = CREATES_HEAP, .lacks = lacks_second_heap);

static void drop_all(enum op_kind kind, unsigned heap) {
    emit((struct op){kind, .heap = (uint8_t)heap});
    if (!op_does(kind, EMPTIES_HEAP))
        start_heap(heap);
}

static void with_blocks_live(unsigned kind) {
    unsigned heap = first_heap();
    start_heap(heap);
    for (uint64_t round = 0; round < 200 * effort(); round++) {
        scatter(A, roll(4) ? roll(20) : roll(300), largest_block());
        if (round % 50 == 49)
            obtain(random_call(CHOICE(ALLOCATES, heap ? TAKES_HEAP : 0)), B, scaled(40 * MIB, 2));
        drop_all(kind, heap);
        release_many(A, roll(40));
    }
}
CHECK(RULE_DROPS, with_blocks_live, EACH_CALL(DROPS_HEAP | DISSOLVES_HEAP | EMPTIES_HEAP));

/* Marks nest, and a rewind may go back over several. What comes after it must fit round the rest.
 */
static void nested_marks(unsigned kind) {
    enum op_kind rewind = first_call(&model.functions, CHOICE(REWINDS));
    for (uint64_t round = 0; round < 100 * effort(); round++) {
        start_heap(DEFAULT_HEAP);
        for (uint8_t depth = 0, step = 0; step < 20; step++) {
            scatter(A + depth, roll(4) ? roll(5) : roll(40), largest_block());
            if (depth && (depth + 1 == MAX_MARKS || roll(2))) {
                depth = roll(4) ? (uint8_t)(depth - 1) : (uint8_t)roll(depth);
                emit((struct op){rewind, .mark = depth + 1});
            } else {
                emit((struct op){(uint8_t)kind, .mark = ++depth});
            }
        }
        statement(OP_VERIFY, 0);
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_DROPS, nested_marks, EACH_CALL(MARKS));

static void dropped_again_and_again(unsigned kind) {
    unsigned heap = first_heap();
    FOR_EACH (size, scaled(20 * KIB, 64), scaled(1000, 64)) {
        start_heap(heap);
        statement(OP_STEADY, 0);
        if (op_does(kind, MARKS))
            emit((struct op){(uint8_t)kind, .mark = 1});
        obtain_many(plainest_request(), A, size, 32);
        if (op_does(kind, MARKS))
            emit((struct op){first_call(&model.functions, CHOICE(REWINDS)), .mark = 1});
        else
            drop_all(kind, heap);
        end();
    }
}
CHECK(RULE_REUSE, dropped_again_and_again, EACH_CALL(DROPS_HEAP | EMPTIES_HEAP | MARKS),
      .time_factor = 4);

static void tended_between_calls(unsigned kind) {
    for (uint64_t round = 0; round < 300 * effort(); round++) {
        scatter(A, roll(12), largest_block());
        release_many(A, roll(8));
        uint64_t number = roll(4) ? roll(8) : random_size(MIB);
        statement(kind, op_forms[kind]->arg[0] ? number : 0);
        if (round % 10 == 9)
            statement(OP_RESET, 0);
    }
}
CHECK(RULE_UPKEEP, tended_between_calls, EACH_CALL(MAINTAINS, .without = STANDARD));

static const char *lacks_owners(const struct subject *subject) {
    return subject->survey.promises.has_owners ? NULL : "owned heaps";
}

enum { OWNER = 1, STRANGER, SECOND_STRANGER };

static void owner_allocates(uint32_t name, uint64_t size, uint64_t count) {
    statement(OP_THREAD, OWNER);
    obtain_many(plainest_request(), name, size, count);
    end();
}

static unsigned owned_heap(void) {
    return survey()->promises.has_one_heap ? DEFAULT_HEAP : 1;
}

static void start_owned_heap(void) {
    if (!owned_heap())
        on_heap(DROPS_HEAP, DEFAULT_HEAP);
    statement(OP_THREAD, OWNER);
    start_heap(owned_heap());
    end();
}

static void freed_by_strangers(unsigned unused) {
    FOR_EACH (size, 8, 100, scaled(3000, 16), scaled(300 * KIB, 16))
        FOR_EACH (owner_ends, false, true) {
            uint64_t count = slabful(OP_MALLOC, size);
            start_owned_heap();
            owner_allocates(A, size, count);
            statement(OP_THREAD, STRANGER);
            release_many(A, count / 2);
            end();
            owner_allocates(B, size, count);
            statement(owner_ends ? OP_JOIN : OP_THREAD, OWNER);
            if (!owner_ends) {
                on_heap(DROPS_HEAP, owned_heap());
                end();
            }
            use_heap(DEFAULT_HEAP);
            obtain_many(OP_MALLOC, C, size, count);
            statement(OP_RESET, 0);
        }
}
CHECK(RULE_HANDOFF, freed_by_strangers, .needs_threads = true, .lacks = lacks_owners);

static void owner_beside_strangers(unsigned unused) {
    uint64_t size = scaled(100, 16);
    start_owned_heap();
    statement(OP_PARALLEL, 0);
    for (uint64_t thread = OWNER; thread <= SECOND_STRANGER; thread++) {
        statement(OP_THREAD, thread);
        statement(OP_REPEAT, 3000 * effort());
        if (thread == OWNER)
            obtain_many(plainest_request(), A, size, 12);
        release_many(A, 6);
        end();
        end();
    }
    end();
}
CHECK(RULE_PARALLEL, owner_beside_strangers, .needs_threads = true, .lacks = lacks_owners);

/* A stranger's release meets another's, and the owner's taking back of what they have released. */
static void owner_and_strangers(unsigned unused) {
    enum { PAIRS = 3, SIZES = 2 };
    static const uint64_t threads[PAIRS][2] = {
        {STRANGER, SECOND_STRANGER}, {STRANGER, OWNER}, {OWNER, STRANGER}};
    if (!has_scenario(PAIRS * SIZES))
        return;
    uint64_t size = scaled(scenario() / PAIRS ? 3000 : 48, 1),
             count = MIN(slabful(OP_MALLOC, size), 3000);
    start_owned_heap();
    owner_allocates(A, size, count);
    statement(OP_THREAD, SECOND_STRANGER);
    release_many(A, 2);
    end();
    statement(OP_INTERLEAVE, 0);
    FOR_ITEMS (thread, threads[scenario() % PAIRS], 2)
        if (*thread == OWNER) {
            owner_allocates(B, size, 2);
        } else {
            statement(OP_THREAD, *thread);
            release(A);
            end();
        }
    end();
    owner_allocates(C, size, 16);
}
CHECK(RULE_SCHEDULE, owner_and_strangers, EXPLORES, .lacks = lacks_owners);
