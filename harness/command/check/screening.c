#include "command/check/screening.h"

#include "command/baseline/known.h"
#include "core/base/util.h"

/* About as long as it takes to start a worker. */
enum { WORK_OF_A_LOOK = 6000 };

struct screening {
    const struct suite *suite;
    /* The parts in the order in which they are looked at, and the first there that has failed. */
    const struct part **order;
    size_t first_failed;
};

static bool fails_soon(const struct suite *suite, const struct part *part) {
    struct target *target = suite->collector.section->target;
    struct run_spec spec = series_of_part(target, part->check, part->number, target->choices->seed,
                                          target->choices->effort)
                               .spec;
    spec.request.check.family = part->family;
    spec.request.check.most_work = WORK_OF_A_LOOK;
    spec.limits = (struct run_limits){short_timeout(target), .deadline = latest_end(target)};
    struct run *run = run_worker(&spec);
    bool fails = false;
    FOR_ITEMS (finding, run->findings, run->finding_count)
        fails |=
            is_new_failure(target, finding) && is_worth_keeping(suite->collector.policy, finding);
    run_free(run);
    return fails;
}

/* Several run at once, so a later part may fail first. The earliest is the one that counts. */
static void look_at(void *context, size_t index) {
    struct screening *screening = context;
    size_t first = __atomic_load_n(&screening->first_failed, __ATOMIC_RELAXED);
    if (index > first || !fails_soon(screening->suite, screening->order[index]))
        return;
    while (index < first && !__atomic_compare_exchange_n(&screening->first_failed, &first, index,
                                                         false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        continue;
}

static bool can_be_screened(const struct part *part) {
    return !part->reason && !part->in_sanitizer_build && !part->check->uses_paths &&
           !comes_late(part->check->rule);
}

void screen_parts(struct suite *suite) {
    struct screening screening = {suite, zeroed(suite->part_count, sizeof(struct part *)),
                                  SIZE_MAX};
    size_t count = 0;
    /* Every check has its first part before any has its second. */
    FOR_EACH (is_first, true, false)
        FOR_ITEMS (part, suite->parts, suite->part_count)
            if (can_be_screened(part) &&
                (part == suite->parts || part[-1].check != part->check) == is_first)
                screening.order[count++] = part;
    for_each_in_parallel(count, suite->collector.policy->jobs, look_at, &screening);
    if (screening.first_failed < count) {
        const struct part *chosen = screening.order[screening.first_failed], first = *chosen;
        memmove(suite->parts + 1, suite->parts, (size_t)(chosen - suite->parts) * sizeof first);
        suite->parts[0] = first;
    }
    free(screening.order);
}
