#include "worker/model/regions.h"

#include "worker/model/model.h"
#include "worker/model/pattern.h"

enum { REGION_GUARD = 4096, NEAR_GUARD = 64 };

struct promises promises;
static struct region *numbered[MAX_HEAPS * MAX_REGIONS];

bool region_open(struct region *region, unsigned number, const struct promises *stated, size_t size,
                 size_t offset) {
    uintptr_t boundary = (uintptr_t)MAX(stated->region_alignment, 4 * KIB);
    uint64_t bytes = largest_region(stated) + 2 * (boundary + REGION_GUARD);
    if (!region->room &&
        (bytes > SIZE_MAX / 2 || !(region->room = (uint8_t *)pages_reserve((size_t)bytes))))
        return false;
    uint8_t *first = region->room + REGION_GUARD;
    region->start = first + -(uintptr_t)first % boundary + offset;
    region->size = size;
    region->is_open = true;
    numbered[number] = region;
    if (!stated->has_offsets)
        make_dirty(region->start, size);
    guard_raise(&region->before, region->start - REGION_GUARD, REGION_GUARD, 2 * number);
    guard_raise(&region->after, region->start + size, REGION_GUARD, 2 * number + 1);
    return true;
}

void region_close(struct region *region) {
    region->is_open = false;
    guard_lower(&region->before);
    guard_lower(&region->after);
}

void region_move_end(struct region *region, size_t size) {
    guard_lower(&region->after);
    if (size > region->size)
        make_dirty(region->start + region->size, size - region->size);
    region->size = size;
    guard_raise(&region->after, region->start + size, REGION_GUARD,
                UINT32_MAX - region->after.seed);
}

bool region_holds(const struct region *region, const void *start, uint64_t size) {
    uintptr_t offset = (uintptr_t)start - (uintptr_t)region->start;
    return offset <= region->size && size <= region->size - offset;
}

bool region_is_near(const struct region *region, const void *address) {
    return (uintptr_t)address - (uintptr_t)region->room < largest_region(&promises) + REGION_GUARD;
}

void region_check_guards(const struct region *region, bool wholly) {
    uint64_t bytes = wholly ? REGION_GUARD : NEAR_GUARD;
    exercise(RULE_REGION_BOUNDS);
    uint64_t wrong = guard_check(&region->after, 0, bytes);
    if (wrong != INTACT)
        report_fatal(RULE_REGION_BOUNDS,
                     "it wrote past the end of its region of %zu bytes, to byte %" PRIu64,
                     region->size, region->size + wrong);
    wrong = guard_check(&region->before, REGION_GUARD - bytes, REGION_GUARD);
    if (wrong != INTACT)
        report_fatal(RULE_REGION_BOUNDS,
                     "it wrote %" PRIu64 " bytes before the start of its region",
                     REGION_GUARD - wrong);
}

void regions_check_all(void) {
    for (size_t i = 0; i < COUNT(numbered); i++)
        if (numbered[i] && numbered[i]->is_open)
            region_check_guards(numbered[i], true);
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/regions.h");
