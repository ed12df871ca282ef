/* Heaps on memory that they are given: regions of every size and start, and regions that change. */
#include "workloads.h"

static const struct promises *stated(void) {
    return &survey()->promises;
}

/* Below this a heap may assume too much, unless it has stated what it needs. */
static uint64_t least_fair_region(void) {
    return stated()->least_region ?: MIN(stated()->useful_region + 64, stated()->region_size);
}

static void on_region(enum op_kind kind, uint64_t size, uint64_t start) {
    emit((struct op){kind, .arg = {size, start}});
}

/* The last bytes of a region are reached by the largest blocks, and by the last of many. */
static void use_to_the_end(uint64_t size) {
    fill_to_the_brim(size);
    statement(OP_REPEAT, 8);
    release(D);
    end();
    obtain(OP_MALLOC, D, 1);
}

static void every_small_region(unsigned unused) {
    for (uint64_t more = 0; more < 200; more++)
        FOR_EACH (start, 0, more % 64, roll(64)) {
            on_region(OP_CREATE_ON, least_fair_region() + more, start);
            use_to_the_end(least_fair_region() + more);
        }
}
CHECK(RULE_REGION_BOUNDS, every_small_region, NEEDS(OP_CREATE_ON));

static void regions_around_powers(unsigned unused) {
    for (uint64_t power = 256; power <= largest_region(stated()) && power <= 4 * MIB; power *= 2)
        FOR_EACH (size, power, power - 1, power + 1, power - 8, power + 24, power + roll(power))
            FOR_EACH (start, 0, 1 + roll(63), roll(MAX_START + 1)) {
                if (size < least_fair_region())
                    continue;
                on_region(OP_CREATE_ON, size, start);
                use_to_the_end(size);
            }
}
CHECK(RULE_REGION_BOUNDS, regions_around_powers, NEEDS(OP_CREATE_ON));

static const char *lacks_capacity(const struct subject *subject) {
    return subject->survey.promises.capacity ? NULL : "capacity";
}

static void within_stated_capacity(unsigned unused) {
    FOR_EACH_SIZE (size, COARSE, survey()->capacity) {
        statement(OP_EXHAUST, MIN(stated()->capacity / size + 2, 20000));
        obtain(OP_MALLOC, A, size);
        end();
        exercise(RULE_REGION_BOUNDS);
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_REGION_BOUNDS, within_stated_capacity, .lacks = lacks_capacity);

static const char *lacks_sized_init(const struct subject *subject) {
    return has_sized_init(&subject->binding) ? NULL : "sized init";
}

/* A heap may cut a large size down to its own, so some are small. None is above the user's. */
static uint64_t odd_heap_size(unsigned part, uint64_t usual) {
    const uint64_t sizes[] = {usual - 1,    usual - 8,    64 * KIB - 8,
                              32 * KIB - 5, 16 * KIB + 4, 4 * KIB + 1};
    return sizes[part] <= usual && sizes[part] ? sizes[part] : usual - MIN(usual - 1, 2 * part);
}

static void with_an_odd_heap_size(unsigned unused) {
    fill_to_the_brim(BIT(floor_log2(survey()->capacity)));
}
CHECK(RULE_REGION_BOUNDS, with_an_odd_heap_size, FIRST_PARTS(6), .heap_size = odd_heap_size,
      .lacks = lacks_sized_init);

static void with_odd_regions(unsigned unused) {
    if (survey()->assumes_aligned_region) {
        self.kind = OP_CREATE_ON;
        violate(
            REMARK, RULE_REGION_ASSUMED, "",
            "it cannot cope with a region that starts at an odd address, so it got only aligned "
            "ones; .limits.region_alignment states what it needs");
    }
    for (uint64_t less = 1; less <= 16; less++)
        on_region(OP_CREATE_ON, 2 * stated()->region_size - less, less);
    exercise(RULE_REGION_ASSUMED);
}
CHECK(RULE_REGION_ASSUMED, with_odd_regions, NEEDS(OP_CREATE_ON));

static void every_tiny_region(unsigned kind) {
    if (stated()->least_region)
        pass_over(RULE_TINY_REGION, "it states its least region, so region.bounds covers all");
    for (uint64_t size = stated()->least_region ? 0 : least_fair_region(); size-- > 0;
         size -= size > 512 ? size / 32 : 0) {
        if (kind == OP_ADD_REGION) {
            on_heap(CREATES_HEAP, DEFAULT_HEAP);
            obtain(OP_MALLOC, A, 1);
        }
        on_region(kind, size, size % 2 ? 0 : roll(16));
        obtain_many(OP_MALLOC, A, 1, 2);
    }
}
CHECK(RULE_TINY_REGION, every_tiny_region, EACH_OF(OP_CREATE_ON, OP_ADD_REGION), .is_costly = true);

static uint64_t fair_region_size(void) {
    uint64_t size = least_fair_region() + random_size(32 * KIB);
    return roll(3) ? size : 2 * BIT(floor_log2(size));
}

/* The new region is used up too, and the old blocks are then freed beside it. */
static void added_regions(unsigned unused) {
    for (uint64_t round = 0; round < 200 * effort(); round++) {
        uint64_t size = fair_region_size();
        on_region(OP_CREATE_ON, size, roll(64));
        scatter(A, roll(20), size / 8);
        for (uint64_t added = 1 + roll(MAX_REGIONS - 1); added; added--) {
            size = roll(2) ? fair_region_size() : least_fair_region() + round % 100;
            on_region(OP_ADD_REGION, size, roll(2) ? 0 : roll(64));
            scatter(B, roll(10), size / 2);
            if (roll(2))
                use_to_the_end(size);
            release_many(A, roll(10));
        }
    }
}
CHECK(RULE_REGION_CHANGES, added_regions, NEEDS(OP_ADD_REGION));

static void resized_regions(unsigned unused) {
    for (uint64_t round = 0; round < 200 * effort(); round++) {
        uint64_t size = fair_region_size();
        on_region(OP_CREATE_ON, size, roll(64));
        for (uint64_t changes = 1 + roll(4); changes; changes--) {
            scatter(A, roll(12), size >> (2 + roll(5)));
            size = (uint64_t[]){size / 2, size / 4, 2 * size, size + roll(200),
                                size - roll(size)}[roll(5)];
            size = MIN(MAX(size, least_fair_region()), MAX(256 * KIB, least_fair_region()));
            statement(OP_RESIZE_REGION, size);
        }
        use_to_the_end(size);
    }
}
CHECK(RULE_REGION_CHANGES, resized_regions, NEEDS(OP_RESIZE_REGION));

/* A few more bytes cannot hold the record of a free block. The round steps come first, since a heap
 * may assert that it gets no others, and is then not resized again. */
static void regions_that_barely_grow(unsigned unused) {
    const uint64_t size = 2 * BIT(floor_log2(MAX(least_fair_region(), 2 * KIB)));
    FOR_EACH (step, 8, 1)
        for (uint64_t more = 64; more > 0; more -= step) {
            on_region(OP_CREATE_ON, size, 0);
            if (roll(2))
                use_to_the_end(size);
            statement(OP_RESIZE_REGION, size + more);
            use_to_the_end(size + more);
        }
}
CHECK(RULE_REGION_CHANGES, regions_that_barely_grow, NEEDS(OP_RESIZE_REGION));
