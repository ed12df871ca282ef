#include "worker/script/novelty.h"

#include "worker/executor/executor.h"
#include "worker/traps/coverage.h"

/* What each adds to a call's novelty: a basic block that is new to its role, one that no call has
 * reached, and the first call of a role to do something outside the target. */
enum { NEW_TO_ROLE = 1, NEW_TO_ALL = 3, NEW_OUTSIDE = 16 };

static struct {
    /* By role, as in struct tour_settings. */
    uint8_t *outside_calls;
    const struct leg *leg;
    struct paths *paths;
    /* The running call, as the path that it may turn out to be; and that entry, once it has. */
    struct path call, *entry;
    uint64_t calls_before;
    bool has_read_clock;
    /* The new basic blocks since they were last forgotten, as far as they fit. */
    uint32_t new_offsets[256], new_count;
} watch;

static const struct activity *watched_thread(void) {
    return &model.activities[watch.leg->thread];
}

/* These run in signal handlers, on whatever thread the leg has. A call is counted before it is
 * made, and what a thread does as it starts or ends belongs to its first round. */
static void find_running_call(void) {
    uint64_t round = MAX(watched_thread()->calls - watch.calls_before, 1);
    if (round == watch.call.round)
        return;
    watch.call.round = (uint32_t)round;
    watch.call.outside = (struct outside_calls){0};
    watch.call.novelty = 0;
    watch.entry = NULL;
}

static void keep_running_call(unsigned novelty) {
    watch.call.novelty = (uint16_t)MIN(watch.call.novelty + novelty, UINT16_MAX);
    if (novelty && !watch.entry && watch.paths && watch.paths->count < MOST_PATHS)
        watch.entry = &watch.paths->items[watch.paths->count++];
    if (watch.entry)
        *watch.entry = watch.call;
}

static void note_basic_block(uint32_t offset, bool was_noted) {
    if (!watch.leg)
        return;
    uint16_t *roles = coverage_roles(offset);
    if (*roles & BIT(watch.leg->role))
        return;
    find_running_call();
    keep_running_call(*roles & ~BIT(SWEEP) ? NEW_TO_ROLE : NEW_TO_ALL);
    *roles |= BIT(watch.leg->role);
    if (watch.new_count < COUNT(watch.new_offsets))
        watch.new_offsets[watch.new_count++] = offset;
}

static unsigned novelty_of(unsigned outside_call) {
    uint8_t *seen = &watch.outside_calls[watch.leg->role];
    bool is_first = !(*seen & BIT(outside_call));
    *seen |= BIT(outside_call);
    return is_first ? NEW_OUTSIDE : 0;
}

static void note_system_call(long number, long *arg, void *context) {
    unsigned kind = memory_call_kind(number);
    if (!watch.leg || harness_needs_memory)
        return;
    find_running_call();
    uint8_t *count = &watch.call.outside.system_calls[kind];
    *count += *count < UINT8_MAX;
    keep_running_call(novelty_of(kind));
}

static void note_clock(void) {
    if (!watch.leg)
        return;
    find_running_call();
    watch.has_read_clock = watch.call.outside.reads_clock = true;
    keep_running_call(novelty_of(DENY_KINDS));
}

void novelty_start(struct tour_settings *settings, unsigned regime) {
    watch.outside_calls = settings->outside_calls[regime];
    on_new_basic_block = note_basic_block;
    on_clock_reading = note_clock;
    executor.no_surplus = true;
    advance_clocks(0, false);
    if (!settings->spares_system_calls)
        watch_memory_calls(note_system_call);
}

void novelty_watch(const struct leg *leg, struct paths *paths, struct path of_leg) {
    static unsigned armed_role = CALL_ROLES;
    watch.leg = leg;
    if (!leg || !watch.outside_calls)
        return;
    if (armed_role != leg->role)
        coverage_renew(armed_role = leg->role);
    watch.paths = paths;
    watch.call = of_leg;
    watch.entry = NULL;
    watch.calls_before = watched_thread()->calls;
    /* The first call of a role is a path even where there are no breakpoints to tell. */
    find_running_call();
    if (paths)
        keep_running_call(novelty_of(DENY_KINDS + 1));
}

bool novelty_take(bool forgets) {
    bool has_any = watch.new_count;
    if (forgets)
        FOR_ITEMS (offset, watch.new_offsets, watch.new_count)
            coverage_forget(*offset, watch.leg->role);
    watch.new_count = 0;
    return has_any;
}

bool novelty_has_read_clock(void) {
    return watch.has_read_clock;
}
