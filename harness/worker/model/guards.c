#include "worker/model/guards.h"

#include "worker/model/model.h"
#include "worker/model/pattern.h"

void guard_raise(struct guard *guard, uint8_t *start, uint32_t bytes, uint32_t number) {
    /* The seeds of blocks count up from 1. */
    *guard = (struct guard){start, bytes, UINT32_MAX - number, false};
    set_poison(start, bytes, false);
    pattern_write(start, guard->seed, 0, bytes);
    guard->is_poisoned = set_poison(start, bytes, true);
#if IN_WORKER
    if (has_watchpoint)
        watchpoint_place(guard->seed, start, bytes);
#endif
}

void guard_lower(struct guard *guard) {
#if IN_WORKER
    if (has_watchpoint)
        watchpoint_place(guard->seed, NULL, 0);
#endif
    set_poison(guard->start, guard->bytes, false);
}

uint64_t guard_check(const struct guard *guard, uint64_t from, uint64_t to) {
    uint64_t wrong =
        guard->is_poisoned ? INTACT : pattern_compare(guard->start, guard->seed, from, to);
#if IN_WORKER
    if (wrong != INTACT)
        self.damage = (struct damage){guard->seed, wrong};
#endif
    return wrong;
}

/* A heap keeps its records at the ends. Filling all of a large one would take longer than most
 * traces do. */
void make_dirty(uint8_t *start, uint64_t bytes) {
    enum { DIRT = 0xa5 };
    size_t each_end = (size_t)MIN(bytes - bytes / 2, 64 * KIB);
    set_poison(start, (size_t)bytes, false);
    memset(start, DIRT, each_end);
    memset(start + bytes - each_end, DIRT, each_end);
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/guards.h");
