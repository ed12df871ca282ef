#include "workloads.h"

static uint64_t next_edge(uint64_t previous) {
    static const int offsets[] = {-24, -16, -8, -7, 0, 1};
    uint64_t stride = MAX(BIT(floor_log2(previous)) / 4, 8), best = UINT64_MAX;
    uint64_t last_class = previous / stride * stride;
    for (uint64_t class = last_class; class <= last_class + 4 * stride; class += stride)
        for (size_t i = 0; i < COUNT(offsets); i++)
            if ((int64_t) class + offsets[i] > (int64_t)previous)
                best = MIN(best, class + (uint64_t)offsets[i]);
    FOR_ITEMS (constant, constants()->items, constants()->count)
        if (constant->value >= previous + constant->is_exact)
            best = MIN(best, MAX(constant->value, previous + 1));
    for (uint32_t i = 0; i < survey()->edge_count; i++)
        if (survey()->edges[i] >= previous)
            return MIN(best, MAX(survey()->edges[i], previous + 1));
    return best;
}

uint64_t next_size(uint64_t previous, enum grain grain, uint64_t limit) {
    uint64_t size;
    if (grain == COARSE || previous < 4) {
        size = previous < 4 || is_power_of_two(previous) ? previous + 1
                                                         : BIT(floor_log2(previous) + 1);
    } else {
        uint64_t stride = previous < 1100       ? 1
                          : previous < 8 * KIB  ? 8
                          : previous < 32 * KIB ? 256
                                                : 4 * KIB;
        stride = MAX(stride / (effort() > 1 ? 8 : 1), 1);
        size = MIN(next_edge(previous),
                   grain == EVERY_SIZE ? (previous / stride + 1) * stride : UINT64_MAX);
    }
    return size <= MIN(limit, MAX(survey()->capacity, 64)) ? size : 0;
}

uint64_t scaled(uint64_t size, uint64_t share) {
    return survey()->capacity == AMPLE_CAPACITY ? size
                                                : MIN(size, MAX(survey()->capacity / share, 1));
}

bool may_serve_giants(void) {
    return !is_32_bit(SIZE_MAX) && survey()->capacity == AMPLE_CAPACITY;
}

uint64_t slabful(enum op_kind kind, uint64_t size) {
    uint64_t least = call_is(kind, PAGE_ALIGNED)      ? 4 * KIB
                     : call_is(kind, TAKES_ALIGNMENT) ? 64
                                                      : 16;
    return scaled(72 * KIB * effort(), 1) / MAX(size, least) + 3;
}

uint64_t cacheful(uint64_t size) {
    return MIN(scaled(16 * KIB, 8) / size, 300) + (size < 64 * KIB ? 8 : 3);
}

uint64_t random_size(uint64_t limit) {
    return 1 + roll(MIN(BIT(3 + roll(MAX(floor_log2(limit), 2) - 1)), limit));
}

enum op_kind random_call(struct call_choice choice) {
    const struct call_set all = every_call();
    enum op_kind kinds[CALL_KINDS];
    size_t count = 0;
    FOR_CALLS (kind, &model.functions)
        if (is_chosen(&choice, kind) && (has_named_heap() || !needs_named_heap(kind)))
            kinds[count++] = kind;
    return count ? kinds[roll(count)] : first_call(&all, choice);
}

void churn(uint32_t first, uint32_t names, uint64_t rounds, uint64_t largest) {
    bool live[1024] = {false};
    largest = scaled(largest, 4);
    for (uint64_t round = 0; round < rounds; round++) {
        uint32_t slot = (uint32_t)roll(names), name = first + slot;
        if (!live[slot]) {
            enum op_kind kind = roll(2) ? OP_MALLOC : random_call(CHOICE(ALLOCATES));
            uint64_t size = random_size(largest), count = 2 + roll(6);
            if (kind == OP_CALLOC && roll(2))
                emit((struct op){OP_CALLOC, .to = name, .arg = {count, size / count + 1}});
            else
                obtain_aligned(kind, name, BIT(3 + roll(7)), size);
            live[slot] = true;
        } else if (roll(3) == 0 && (has(OP_REALLOC) || has(OP_RESIZE_IN_PLACE))) {
            resize(random_call(CHOICE(RESIZES)), name, random_size(largest));
        } else {
            release_with(random_call(CHOICE(RELEASES)), name);
            live[slot] = false;
        }
    }
    for (uint32_t slot = 0; slot < names; slot++)
        if (live[slot])
            release(first + slot);
}

void fill_up(enum op_kind kind, uint64_t size) {
    /* Large ballast first: it uses up what the allocator holds in reserve for few calls. */
    FOR_EACH (ballast, 5 * MIB, 250 * KIB, 12 * KIB) {
        if (ballast <= size)
            break;
        statement(OP_EXHAUST, ballast < 64 * KIB ? 1000 : 100);
        obtain(OP_MALLOC, C, ballast);
        end();
    }
    uint64_t footprint = call_is(kind, PAGE_ALIGNED) ? MAX(size, 4 * KIB) : size;
    statement(OP_EXHAUST, MIN(24 * MIB * MIN(effort(), 8) / footprint, 100000) + 8);
    obtain(kind, D, size);
    end();
}

void on_heap(enum effect effect, unsigned heap) {
    enum op_kind kind = first_call(&model.functions, CHOICE(effect));
    if (kind < CALL_KINDS)
        emit((struct op){kind, .heap = (uint8_t)heap});
}

void scatter(uint32_t name, uint64_t count, uint64_t largest) {
    unsigned traits = has_named_heap() && !survey()->promises.has_handles ? TAKES_HEAP : 0;
    for (uint64_t made = 0; made < count; made++) {
        enum op_kind kind =
            traits || roll(3) == 0 ? random_call(CHOICE(ALLOCATES, traits)) : OP_MALLOC;
        obtain_aligned(kind, name, BIT(3 + roll(6)), random_size(MAX(largest, 1)));
        if (roll(6) == 0 && calls_can(&model.functions, RESIZES))
            resize(random_call(CHOICE(RESIZES)), name, random_size(MAX(largest, 1)));
        if (roll(3) == 0)
            emit((struct op){OP_FREE, .oldest = roll(2), .from = name});
    }
}

void fill_to_the_brim(uint64_t size) {
    for (; size; size /= 2) {
        statement(OP_EXHAUST, size > 64 ? 300 : 3000);
        obtain(OP_MALLOC, D, size);
        end();
    }
}

const char *lacks_fixed_size(const struct subject *subject) {
    return is_fixed_heap(&subject->survey) ? NULL : "fixed size";
}

const char *lacks_merging(const struct subject *subject) {
    return lacks_fixed_size(subject) ?: subject->survey.merges ? NULL : "merging of free blocks";
}
