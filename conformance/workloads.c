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

uint64_t slabful(enum op_kind kind, uint64_t size) {
    uint64_t least = BIT(kind) & PAGE_KINDS ? 4 * KIB : BIT(kind) & ALIGNED_KINDS ? 64 : 16;
    return scaled(72 * KIB * effort(), 1) / MAX(size, least) + 3;
}

uint64_t random_size(uint64_t limit) {
    return 1 + roll(MIN(BIT(3 + roll(MAX(floor_log2(limit), 2) - 1)), limit));
}

enum op_kind origin_for(enum op_kind release) {
    if (op_is_delete(release))
        return OP_NEW + (form_of(release) & (FORM_ARRAY | FORM_ALIGNED));
    return release == OP_FREE_ALIGNED_SIZED ? OP_ALIGNED_ALLOC : OP_MALLOC;
}

enum op_kind random_kind(uint64_t kinds) {
    if (!(kinds & model.functions))
        return (enum op_kind)__builtin_ctzll(kinds);
    for (;;) {
        enum op_kind kind = (enum op_kind)roll(CALL_KINDS);
        if (BIT(kind) & kinds && has(kind))
            return kind;
    }
}

void churn(uint32_t first, uint32_t names, uint64_t rounds, uint64_t largest) {
    bool live[1024] = {false};
    largest = scaled(largest, 4);
    for (uint64_t round = 0; round < rounds; round++) {
        uint32_t slot = (uint32_t)roll(names), name = first + slot;
        if (!live[slot]) {
            enum op_kind kind = roll(2) ? OP_MALLOC : random_kind(ALLOCATING & ~RESIZING);
            uint64_t size = random_size(largest), count = 2 + roll(6);
            if (kind == OP_CALLOC && roll(2))
                emit((struct op){OP_CALLOC, .to = name, .arg = {count, size / count + 1}});
            else
                obtain_aligned(kind, name, BIT(3 + roll(7)), size);
            live[slot] = true;
        } else if (roll(3) == 0 && has(OP_REALLOC)) {
            resize(random_kind(RESIZING), name, random_size(largest));
        } else {
            release_with(random_kind(FREEING), name);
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
    uint64_t footprint = BIT(kind) & PAGE_KINDS ? MAX(size, 4 * KIB) : size;
    statement(OP_EXHAUST, MIN(24 * MIB * MIN(effort(), 8) / footprint, 100000) + 8);
    obtain(kind, D, size);
    end();
}
