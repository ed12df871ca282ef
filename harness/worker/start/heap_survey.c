#include "worker/start/heap_survey.h"

#include "core/protocol/demand.h"
#include "worker/executor/calls.h"
#include "worker/executor/heap_calls.h"
#include "worker/executor/stock.h"
#include "worker/model/heaps.h"

/* The address of a small block from a fresh default heap on such a region, or 0. */
static uintptr_t block_on_region(const struct survey *survey, uint64_t size, uint64_t start) {
    struct op create = {OP_CREATE_ON, .arg = {size, start}};
    fit_to_limits(&promises, &create);
    self.kind = create.kind;
    run_heap_call(&create);
    return hold_block(MAX(promises.least_size, 1)) || hold_block(survey->small_size)
               ? (uintptr_t)name_peek(1, false)->address
               : 0;
}

static bool copes_with_odd_start(const struct survey *survey) {
    uintptr_t usual = block_on_region(survey, promises.region_size, 0),
              alignment = MIN(usual & -usual, MAX(survey->stated_alignment, sizeof(void *)));
    return !usual || block_on_region(survey, promises.region_size, 1) % alignment == 0;
}

void survey_handles(struct survey *survey) {
    promises.has_one_heap = false;
    run_heap_call(&(struct op){first_call(&model.functions, CHOICE(CREATES_HEAP)), .heap = 1});
    survey->promises.has_one_heap = all_heaps[1].handle == all_heaps->handle;
    /* If they are one, the default heap has been overwritten, and it must not be destroyed. */
    usual_calls.destroy = NULL;
    if (promises.has_regions && !promises.region_alignment)
        survey->assumes_aligned_region = !copes_with_odd_start(survey);
}

/* The sizes go down, since a heap that assumes too much crashes only below some size. */
void survey_small_regions(struct survey *survey) {
    promises.useful_region = 0;
    for (uint64_t size = promises.region_size; size > 0; size -= 1 + size / 16) {
        if (block_on_region(survey, size, 0))
            survey->promises.useful_region = all_heaps->regions->size;
        if (block_on_region(survey, BIT(floor_log2(size)), 0))
            survey->promises.useful_region = all_heaps->regions->size;
    }
}

/* A heap that keeps blocks of some size for itself, or merges in only one direction, has made a
 * choice. So neighbours of each size are freed from either end. */
void survey_merging(struct survey *survey) {
    enum { MOST_NEIGHBOURS = 300, HEADER = 32, MANY = 2 * MAX_REGIONS };
    const struct stock fresh =
        take_stock(hold_block, MAX(promises.least_size, 1), survey->capacity);
    survey->is_roomy = !promises.has_regions && !promises.capacity &&
                       (fresh.size > 4 * KIB ? count_served(hold_block, fresh.size, MANY) == MANY
                                             : fresh.count == MOST_COUNTED);
    if (survey->is_roomy)
        return;
    for (uint64_t size = MAX(promises.least_size, 1); size <= fresh.size;
         size += size < 512 ? 8 : size / 8)
        FOR_EACH (oldest, true, false) {
            uint64_t most = MAX(fresh.size * fresh.count / 2 / (size + HEADER), 2), count = 0;
            while (count < MIN(most, MOST_NEIGHBOURS) && hold_block(size))
                count++;
            while (count--)
                run_call(&(struct op){OP_FREE, .oldest = oldest, .from = 1});
            if (!count_served(hold_block, fresh.size, 1))
                return;
        }
    survey->merges =
        fresh.count && count_served(hold_block, fresh.size, fresh.count) == fresh.count;
}
