/* Learns what a target is like. A fault that cuts this short is left for the checks to find. */
#include "core/protocol/demand.h"
#include "worker/executor/executor.h"
#include "worker/executor/heap_calls.h"
#include "worker/model/heaps.h"
#include "worker/start/heap_survey.h"
#include "worker/start/start.h"

static struct outcome call(enum op_kind kind, void *block, uint64_t size) {
    struct outcome outcome = {0};
    if (has_only_operators(backend.binding))
        kind = kind == OP_MALLOC ? OP_NEW : OP_DELETE;
    self.kind = kind;
    self.activity->size = size;
    enter(PHASE_CALL, RULE_NONE);
    backend_call(kind, block, (uint64_t[]){size, 0}, &outcome);
    return outcome;
}

static uint64_t largest_request(void) {
    return MIN(MIN(largest_allowed(), promises.greatest_size ?: UINT64_MAX),
               largest_operand(backend.binding, OP_MALLOC, 0));
}

/* The calls go round the model if they can, so that a wrong result does not end the survey. */
static void *obtain(uint64_t size) {
    if (size > largest_request() || size < promises.least_size)
        return NULL;
    if (is_plain_heap(&promises))
        return call(OP_MALLOC, NULL, size).block;
    return hold_block(size) ? name_peek(1, false)->address : NULL;
}

/* It must be the newest. */
static void give_back(void *block) {

    if (is_plain_heap(&promises))
        call(OP_FREE, block, 0);
    else
        run_call(&(struct op){OP_FREE, .from = 1});
}

/* The usable size of a block of `size` bytes, or just `size`; 0 if it is refused. */
static uint64_t try_size(uint64_t size) {
    void *block = obtain(size);
    if (!block)
        return 0;
    uint64_t usable = calls_have(&backend.functions, OP_USABLE_SIZE)
                          ? call(OP_USABLE_SIZE, block, 0).usable
                          : size;
    give_back(block);
    return MAX(usable, size);
}

/* An allocator that was never set up may return a wild pointer, so the block is used as well. */
static void make_first_call(struct survey *survey, uint64_t size) {
    size = MAX(MIN(size, largest_request()), promises.least_size);
    volatile char *block = obtain(size);
    if (block && is_plain_heap(&promises))
        *block = 0;
    survey->survived_first_call = true;
    if (block)
        give_back((void *)block);
}

static void count_small_blocks(struct survey *survey) {
    /* The scraps of a heap that is all but full may still serve single bytes. */
    enum { USUAL_SIZE = 48 };
    void *held[16];
    uint32_t size = try_size(USUAL_SIZE) ? USUAL_SIZE : (uint32_t)MAX(promises.least_size, 1),
             count = 0;
    while (size <= SMALL_REQUEST && !try_size(size))
        size += 1 + size / 4;
    survey->refuses_small = size > SMALL_REQUEST && backend.interface->replaces_malloc;
    while (size <= SMALL_REQUEST && count < COUNT(held) && (held[count] = obtain(size)))
        count++;
    survey->small_size = size;
    survey->small_count = count;
    while (count)
        give_back(held[--count]);
}

static void find_edges(struct survey *survey) {
    /* Step by at least a sixteenth, because some allocators have a class for every 16 bytes. */
    for (uint64_t size = 1; size <= 4 * MIB && survey->edge_count < COUNT(survey->edges);) {
        uint64_t usable = calls_have(&backend.functions, OP_USABLE_SIZE) ? try_size(size) : 0;
        if (!usable || usable > 8 * MIB)
            break;
        survey->edges[survey->edge_count++] = (uint32_t)usable;
        size = MAX(usable + 1, size + size / 16);
    }
}

/* The largest block that it serves is found by bisection. */
static void find_capacity(struct survey *survey) {
    uint64_t served =
                 promises.least_size && try_size(promises.least_size) ? promises.least_size : 0,
             most = survey->capacity;
    for (uint64_t size = most; size > served; size = served + (most - served + 1) / 2)
        if (try_size(size))
            served = size;
        else
            most = size - 1;
    /* The small blocks may have used up a heap that cannot take them back. */
    survey->capacity = served ?: survey->small_count ? survey->small_size : 0;
}

enum { MOST_ROUNDS = 64 };

/* Gets a block and gives it up again, until an address comes a second time. Returns how many rounds
 * that took; or 0 if none did, and then `seen` has `*count` blocks that were given up. */
static unsigned rounds_until_reuse(enum op_kind way, uint64_t size, void **seen, unsigned *count) {
    for (*count = 0; *count < MOST_ROUNDS; (*count)++) {
        void *block = obtain(size);
        if (!block)
            return 0;
        void *left = call(way, block, 0).block;
        if (left && way == OP_REALLOC) {
            call(OP_FREE, left, 0);
            return *count = 0;
        }
        for (unsigned earlier = 0; earlier < *count; earlier++)
            if (seen[earlier] == block)
                return *count;
        seen[*count] = block;
    }
    return 0;
}

/* A block whose address is served again was freed. If none is, though freed ones come back at once,
 * they were kept. Nothing here touches a block before that is known. */
static enum zero_resize fate_at_size(uint64_t size) {
    void *seen[MOST_ROUNDS];
    unsigned count, after_free = rounds_until_reuse(OP_FREE, size, seen, &count);
    if (!after_free || after_free > MOST_ROUNDS / 4)
        return ZERO_RESIZE_UNKNOWN;
    if (rounds_until_reuse(OP_REALLOC, size, seen, &count))
        return ZERO_RESIZE_FREES;
    enum zero_resize fate = count ? ZERO_RESIZE_KEEPS : ZERO_RESIZE_UNKNOWN;
    while (count)
        call(OP_FREE, seen[--count], 0);
    return fate;
}

/* Small and large blocks may take different paths, so all must agree. */
static void learn_zero_resize(struct survey *survey) {
    enum zero_resize fate = fate_at_size(survey->small_size);
    FOR_EACH (size, KIB, 40 * KIB, MIB)
        if (fate && fate_at_size(MAX(MIN(size, survey->capacity / 2), survey->small_size)) != fate)
            fate = ZERO_RESIZE_UNKNOWN;
    survey->zero_resize = fate;
}

static bool packs_blocks(void) {
    enum { UNIT = 64 };
    char *first = obtain(UNIT), *second = obtain(2 * (uint64_t)UNIT), *third = obtain(UNIT);
    return first && second == first + UNIT && third == second + 2 * (size_t)UNIT;
}

/* Until a later survey has shown more, only the usual region and one heap count as safe. */
static struct promises cautious_promises(void) {
    struct promises cautious = backend.stated;
    cautious.useful_region = cautious.region_size;
    cautious.has_one_heap = cautious.has_handles;
    return cautious;
}

static void add_to_survey(struct survey *survey, const struct survey_settings *settings) {
    start_heap_calls(&survey->promises);
    if (settings->only_packing)
        survey->packs_blocks = packs_blocks();
    else if (settings->only_zero_resize)
        learn_zero_resize(survey);
    else if (settings->only_odd_region)
        survey_handles(survey);
    else if (settings->only_small_regions)
        survey_small_regions(survey);
    else
        survey_merging(survey);
}

void survey_target(struct survey *survey, const struct survey_settings *settings) {
    if (!settings->first_size) {
        add_to_survey(survey, settings);
        return;
    }
    promises = cautious_promises();
    uint64_t most = MIN(promises.region_size ?: promises.capacity ?: UINT64_MAX, AMPLE_CAPACITY);
    *survey = (struct survey){.functions = model.functions,
                              .promises = promises,
                              .init_result = backend.init_result,
                              .threads = backend.threads,
                              .needs_no_start = backend.needs_no_start,
                              .stated_alignment = backend.alignment,
                              .capacity = MIN(most, largest_request()),
                              .survived_first_call = backend.interface->has_own_checks,
                              .zero_resize = backend.interface->zero_resize};
    memcpy(survey->own_rows, backend.own_rows, sizeof survey->own_rows);
    start_heap_calls(&survey->promises);
    if (backend.interface->has_own_checks)
        return;
    make_first_call(survey, settings->first_size);
    count_small_blocks(survey);
    find_edges(survey);
    find_capacity(survey);
    for (uint32_t size = 1; size <= 8 * MIB && survey->capacity == AMPLE_CAPACITY; size *= 2)
        survey->served_powers |= try_size(size) ? size : 0;
    survey->is_complete = true;
}
