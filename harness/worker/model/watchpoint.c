#include "worker/model/watchpoint.h"

#include "worker/model/blocks.h"
#include "worker/model/pattern.h"

bool has_watchpoint;
static struct watchpoint_settings settings;
static struct evidence *evidence;
static const char *library;
/* Where the byte is, or NULL while no live block has it; and where it last was. */
static const volatile uint8_t *byte, *last_home;
static bool was_right;
static struct span last_span;

void watchpoint_set(const struct watchpoint_settings *chosen, struct evidence *shared,
                    const char *path) {
    evidence = shared;
    library = path;
    settings = *chosen;
    has_watchpoint = true;
}

static uint8_t right_value(void) {
    uint8_t value;
    pattern_copy(&value, settings.damage.seed, settings.damage.offset, settings.damage.offset + 1);
    return value;
}

/* Reading the byte crashes if the allocator has unmapped it. So the span is written down as the
 * culprit first, and that is undone if the byte is intact. */
static void look(uint64_t shift) {
    struct span *blamed = &evidence->damaging;
    last_span.shift = shift;
    if (was_right)
        *blamed = last_span;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    bool is_right = *byte == right_value();
    if (was_right && !is_right)
        _exit(0);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    blamed->number = 0;
    was_right = is_right;
}

void watchpoint_end_span(const struct activity *activity) {
    /* Threads that run at once have no order that a second replay would repeat. */
    if (blocks.shared) {
        was_right = false;
        return;
    }
    /* The count is in the evidence, so that a forked child and its parent share it. */
    uint64_t ended = ++evidence->spans;
    if (ended == settings.span)
        _exit(0);
    last_span = (struct span){ended,           activity->position, activity->function,
                              activity->phase, activity->origin,   activity->size};
    if (byte && !settings.span)
        look(0);
    if (ended + 1 == settings.span && last_home)
        trap_store(settings.way, settings.most_steps,
                   (uintptr_t)last_home + (uintptr_t)settings.shift, right_value(), library);
}

void watchpoint_place(uint32_t seed, const uint8_t *start, uint64_t extent) {
    if (seed != settings.damage.seed)
        return;
    byte = start && settings.damage.offset < extent ? start + settings.damage.offset : NULL;
    last_home = byte ? byte : last_home;
    was_right &= !start;
}

void watchpoint_after_resize(uint32_t seed, const uint8_t *start, uint64_t kept) {
    if (seed != settings.damage.seed || settings.damage.offset >= kept || settings.span ||
        !was_right)
        return;
    byte = start + settings.damage.offset;
    look((uintptr_t)byte - (uintptr_t)last_home);
    byte = NULL;
}
