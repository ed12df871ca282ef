#include "command/paths/finder.h"

#include <pthread.h>

#include "command/paths/legs.h"
#include "command/paths/pairing.h"
#include "command/races/explore.h"
#include "core/base/util.h"

/* Each may have cost a time-out, or all the worker's memory. */
enum { MOST_SLOW_TOURS = 3 };

/* Paths are followed in the order of their ranks, for so many steps. That is enough for all of a
 * small allocator's. Most of a large one's differ from an earlier path by a branch or two. */
enum { WORK_OF_FOLLOWING = 80000 };

struct path_finder {
    struct target *target;
    /* The same with a scan of its own, so that tours add nothing to what a fuzzer has reached. */
    struct target build;
    struct tour_settings settings;
    bool shuns_breakpoints;
    unsigned slow_tours;
    /* The pairings go into a copy, since other jobs are reading the first table by then. */
    struct paths paths, paired;
    /* For a target's own: who is at work on them, and what has been done. */
    pthread_mutex_t tours_lock, pairing_lock;
    bool has_toured, has_paired;
};

struct path_finder *finder_start(struct target *target) {
    struct path_finder *finder = zeroed(1, sizeof *finder);
    finder->target = target;
    finder->build = *target;
    finder->build.scan =
        target->scan && target->scan->basic_block_count ? scan_copy(target->scan) : NULL;
    if (finder->build.scan)
        finder->build.scan->constants = target->scan->constants;
    pthread_mutex_init(&finder->tours_lock, NULL);
    pthread_mutex_init(&finder->pairing_lock, NULL);
    return finder;
}

void finder_end(struct path_finder *finder) {
    if (finder->build.scan)
        scan_free(finder->build.scan);
    free(finder);
}

static bool finder_goes_on(const struct path_finder *finder) {
    return finder->slow_tours < MOST_SLOW_TOURS && !interrupted &&
           !finder->target->has_enough_findings;
}

static struct run_spec spec_of_tour(struct path_finder *finder, enum tour_part part,
                                    unsigned scenario) {
    struct target *build = &finder->build;
    return (struct run_spec){build,
                             .check = check_named(RULE_NONE, NULL),
                             .paths = &finder->paths,
                             .request = {.check = {.part = part, .effort = 1, .scenario = scenario},
                                         .tour = finder->settings},
                             .breakpoints =
                                 finder->shuns_breakpoints ? NO_BREAKPOINTS : ON_UNREACHED_CODE,
                             .limits = {short_timeout(build), build->choices->part_seconds / 4,
                                        .deadline = latest_end(build)}};
}

static struct run *run_tour(struct path_finder *finder, struct run_spec spec,
                            const struct legs *given) {
    struct run *run = run_prepare(&spec);
    if (given)
        memcpy(run->mailbox->paths.legs + finder->paths.leg_count, given->items,
               given->count * sizeof *given->items);
    run_execute(run);
    return run;
}

/* A target may block or catch the signals that a tour is watched with. If the tour gets to its end
 * without them, the later ones do without too. */
static struct run *run_as_watched_as_can_be(struct path_finder *finder, enum tour_part part,
                                            unsigned scenario, const struct legs *given) {
    struct run *run = run_tour(finder, spec_of_tour(finder, part, scenario), given);
    bool *spared = run->ending == ENDED_BY_FILTER ? &finder->settings.spares_system_calls
                                                  : &finder->shuns_breakpoints;
    if (run->mailbox->finished || *spared || run->ending == ENDED_STOPPED ||
        run->ending == ENDED_OVER_MEMORY)
        return run;
    *spared = true;
    struct run *plainer = run_as_watched_as_can_be(finder, part, scenario, given);
    *spared = plainer->mailbox->finished;
    run_free(*spared ? run : plainer);
    return *spared ? plainer : run;
}

/* Returns how many tours there are. */
static unsigned take_tour(struct path_finder *finder, enum tour_part part, unsigned scenario,
                          const struct legs *given) {
    struct run *run = run_as_watched_as_can_be(finder, part, scenario, given);
    struct paths *paths = &finder->paths;
    if (paths_are_well_formed(&run->mailbox->paths)) {
        paths_copy(paths, &run->mailbox->paths);
        memcpy(finder->settings.outside_calls, run->mailbox->request.tour.outside_calls,
               sizeof finder->settings.outside_calls);
    }
    paths->leg_count = paths->count ? paths->items[paths->count - 1].leg + 1 : 0;
    rank_paths(paths);
    if (part == TAKING_A_TOUR && run_fatal_finding(run) &&
        paths->failed_count < COUNT(paths->failed_tours))
        paths->failed_tours[paths->failed_count++] = (uint16_t)scenario;
    bool was_slow = run->evidence->cut_short || run->ending == ENDED_HUNG ||
                    run->ending == ENDED_OVER_MEMORY || run->ending == ENDED_STOPPED;
    finder->slow_tours += was_slow;
    unsigned count = run->mailbox->request.check.scenario_count;
    run_free(run);
    return MIN(count, MOST_PATHS);
}

static void take_own_tours(struct path_finder *finder) {
    FOR_EACH (part, FINDING_REGIMES, FILLING_GAPS)
        take_tour(finder, part, 0, NULL);
    for (unsigned scenario = 0, count = 1; scenario < count && finder_goes_on(finder); scenario++) {
        unsigned told = take_tour(finder, TAKING_A_TOUR, scenario, NULL);
        count = MAX(count, told);
    }
    finder->paths.is_incomplete = finder->slow_tours >= MOST_SLOW_TOURS;
}

static void pair_for_races(struct path_finder *finder) {
    struct paths *paths = &finder->paired;
    paths_copy(paths, &finder->paths);
    struct path_accesses *accesses = zeroed(paths->count + 1, sizeof *accesses);
    const struct exploration exploration = {finder->target};
    uint64_t work = 0, most_work = WORK_OF_FOLLOWING * (uint64_t)finder->target->choices->effort;
    for (unsigned rank = 0; rank < paths->count && work < most_work && !interrupted &&
                            !finder->target->has_enough_findings;
         rank++) {
        unsigned index = 0;
        while (paths->items[index].rank != rank)
            index++;
        if (!can_be_raced(paths, &paths->items[index]))
            continue;
        struct run_spec spec = spec_of_tour(finder, FOLLOWING_A_PATH, index);
        spec.breakpoints = NO_BREAKPOINTS;
        spec.limits.call_timeout = short_timeout(finder->target);
        struct run *run = run_followed(&exploration, spec);
        accesses[index] =
            accesses_in(&run->mailbox->steps, finder->target->subject.binding.size_max);
        work += work_of_run(run);
        run_free(run);
    }
    pair_paths(paths, accesses, finder->target->choices->effort);
    FOR_ITEMS (each, accesses, paths->count)
        free(each->items);
    free(accesses);
}

const struct paths *paths_for(struct target *target, const struct check *check) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    if (!check->uses_paths)
        return NULL;
    pthread_mutex_lock(&lock);
    struct path_finder *finder = target->finder = target->finder ?: finder_start(target);
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&finder->tours_lock);
    if (!finder->has_toured)
        take_own_tours(finder);
    finder->has_toured = true;
    pthread_mutex_unlock(&finder->tours_lock);
    if (!check->explores)
        return &finder->paths;
    pthread_mutex_lock(&finder->pairing_lock);
    if (!finder->has_paired)
        pair_for_races(finder);
    finder->has_paired = true;
    pthread_mutex_unlock(&finder->pairing_lock);
    return &finder->paired;
}

const struct paths *finder_add_trace(struct path_finder *finder, const struct trace *trace) {
    struct paths *paths = &finder->paths;
    const struct paths *own = paths_for(finder->target, check_named(RULE_NONE, NULL));
    struct legs legs = legs_of(trace);
    paths->count = paths->leg_count = 0;
    paths->regime_count = own->regime_count;
    memcpy(paths->regimes, own->regimes, sizeof paths->regimes);
    if (legs.count && paths->regime_count)
        take_tour(finder, TAKING_GIVEN_TOUR, 0, &legs);
    free(legs.items);
    pair_for_races(finder);
    return &finder->paired;
}
