/* Learns what a target is like. A fault that cuts this short is left for the checks to find. */
#include "executor/executor.h"
#include "worker/worker.h"

/* The usable size of a block of `size` bytes, or just `size`; 0 if it is refused. */
static uint64_t try_size(uint64_t size) {
    struct outcome served = {0}, usable = {.usable = size};
    if (size > largest_allowed())
        return 0;
    self.kind = OP_MALLOC;
    enter(PHASE_CALL, RULE_NONE);
    backend_call(OP_MALLOC, NULL, (uint64_t[]){size, 0}, &served);
    if (!served.block)
        return 0;
    if (backend.functions & BIT(OP_USABLE_SIZE))
        backend_call(OP_USABLE_SIZE, served.block, NULL, &usable);
    backend_call(OP_FREE, served.block, (uint64_t[]){0, 0}, &served);
    return MAX(usable.usable, size);
}

static bool serves_a_small_size(void) {
    for (uint64_t size = 1; size <= SMALL_REQUEST; size += 1 + size / 4)
        if (try_size(size))
            return true;
    return false;
}

/* An allocator that was never set up may return a wild pointer, so the block is used as well. */
static void make_first_call(struct survey *survey, uint64_t size) {
    struct outcome served = {0};
    enter(PHASE_CALL, RULE_NONE);
    backend_call(OP_MALLOC, NULL, (uint64_t[]){MIN(size, largest_allowed()), 0}, &served);
    if (served.block)
        *(volatile char *)served.block = 0;
    survey->survived_first_call = true;
    if (served.block)
        backend_call(OP_FREE, served.block, (uint64_t[]){0, 0}, &served);
}

void survey_target(struct survey *survey, const struct survey_settings *settings) {
    uint64_t most = MIN(backend.capacity ? backend.capacity : UINT64_MAX, AMPLE_CAPACITY);
    most = MIN(most, largest_allowed());
    *survey = (struct survey){.functions = model.functions,
                              .threads = backend.threads,
                              .stated_alignment = backend.alignment,
                              .capacity = most};
    survey->survived_first_call = backend.interface->run_call;
    if (backend.interface->run_call || settings->only_starts)
        return;
    if (settings->first_size)
        make_first_call(survey, settings->first_size);
    survey->refuses_small = backend.interface->replaces_malloc && !serves_a_small_size();
    /* Step by at least a sixteenth, because some allocators have a class for every 16 bytes. */
    for (uint64_t size = 1; size <= 4 * MIB && survey->edge_count < COUNT(survey->edges);) {
        uint64_t usable = backend.functions & BIT(OP_USABLE_SIZE) ? try_size(size) : 0;
        if (!usable || usable > 8 * MIB)
            break;
        survey->edges[survey->edge_count++] = (uint32_t)usable;
        size = MAX(usable + 1, size + size / 16);
    }
    /* The largest block that it serves is found by bisection. */
    uint64_t served = 0;
    for (uint64_t size = most; size > served; size = served + (most - served + 1) / 2)
        if (try_size(size))
            served = size;
        else
            most = size - 1;
    survey->capacity = served;
}
