/* Runs the parts of a suite, several at once. */
#include "command/check/suite.h"

#include "command/check/records.h"
#include "command/check/screening.h"
#include "command/check/verdicts.h"
#include "command/paths/finder.h"
#include "core/base/util.h"

/* The parts of a slow allocator get this share of their time, so that it has an answer within a
 * minute or two. */
enum { SLOW_SHARE = 32 };
/* Running a part again to look behind a hang may cost another time-out. So that is done only for
 * the first few hangs. */
enum { HANGS_GONE_ROUND = 4 };
/* One stray store may end every part of a check, and only replays can tell whether it is the
 * same store each time. This budget locates about eight of them for each check. */
enum { LOCATING_REPLAYS = 16 };

static double cpu_limit_of(const struct suite *suite, const struct check *check) {
    const struct choices *choices = suite->collector.section->target->choices;
    bool is_slow = suite->parts_cut_short >= CUTS_OF_A_SLOW_ALLOCATOR;
    return choices->part_seconds * choices->effort *
           (is_slow ? 1.0 / SLOW_SHARE : MAX(check->time_factor, 1));
}

static bool has_scenarios(const struct part *part) {
    return part->check->explores || part->check->enumerates;
}

/* Why the part makes no further run, if no finding of its own is the reason; or NULL. */
static const char *reason_to_stop(const struct suite *suite, const struct part *part) {
    const struct part *hung = suite->hung[part->check->rule];
    if (interrupted)
        return INTERRUPTED;
    if (suite->collector.section->target->has_enough_findings)
        return "not run, because of --max-findings";
    return hung && (hung < part || (hung == part && has_scenarios(part)))
               ? "another part of the check has hung"
               : NULL;
}

/* What becomes of a fatal finding depends on what earlier parts have met. So it waits for those,
 * and the report is that of a single job, however the machine shares its processors out. Parts
 * start in their order, so the first that is running never waits. */
static void await_earlier_parts(const struct suite *suite, const struct part *part,
                                bool of_all_checks) {
    FOR_ITEMS (earlier, suite->parts, part - suite->parts)
        while ((of_all_checks || earlier->check->rule == part->check->rule) && !earlier->is_over)
            usleep(500);
}

/* The caller holds the lock. */
static void record(struct suite *suite, struct part *part, struct series *series, double deadline) {
    struct run *run = series->run;
    struct finding *fatal = run_fatal_finding(run);
    if (series->is_behind_place) {
        if (fatal && has_own_place(fatal) && is_worth_keeping(suite->collector.policy, fatal))
            collector_count(&suite->collector, collector_keep(&suite->collector, run, fatal));
        return;
    }
    bool was_exercised = part->exercised;
    run->evidence->cut_short |=
        part->check->enumerates && now() > deadline && series_has_scenario(series);
    record_run(suite, part, run);
    if (series->schedule)
        record_run(suite, part, series->schedule);
    if (part->check->enumerates) {
        part->exercised |= was_exercised;
        /* A scenario that dies is a finding, and the series goes on with the next. So a part is
         * unfinished only if it never learnt how many scenarios there are. */
        part->is_finished = !series_has_scenario(series) && !part->cut_short &&
                            (series->runs > 1 || part->is_finished);
    }
    if ((series->schedule ?: run)->ending == ENDED_HUNG) {
        suite->hung[part->check->rule] = part;
        series->goes_round_places &= suite->hangs++ < HANGS_GONE_ROUND;
    }
}

/* Returns why it ended early, as reason_to_stop does. */
static const char *run_series(struct suite *suite, struct part *part, struct series *series) {
    enum rule_id rule = part->check->rule;
    series->spec.paths = paths_for(suite->collector.section->target, part->check);
    double deadline = series->exploration.deadline = now() + cpu_limit_of(suite, part->check);
    for (;;) {
        series->spec.limits =
            limits_of_part(series->spec.build, part->check, cpu_limit_of(suite, part->check));
        if ((part->check->enumerates && part->cut_short) || !series_next(series))
            return NULL;
        struct finding *fatal = run_fatal_finding(series->schedule ?: series->run);
        if (fatal)
            await_earlier_parts(suite, part, fatal->seen.ending == ENDED_HUNG);
        if (fatal && suite->hung[rule] && suite->hung[rule] < part)
            return reason_to_stop(suite, part);
        if (fatal && suite->locating_replays[rule] < LOCATING_REPLAYS)
            suite->locating_replays[rule] +=
                locate_sighting(series->schedule ?: series->run, fatal);
        pthread_mutex_lock(&suite->collector.lock);
        record(suite, part, series, deadline);
        pthread_mutex_unlock(&suite->collector.lock);
        if (reason_to_stop(suite, part))
            return series_has_scenario(series) ? reason_to_stop(suite, part) : NULL;
    }
}

static void run_part(struct suite *suite, size_t index) {
    struct part *part = &suite->parts[index];
    struct target *target = suite->collector.section->target;
    struct series series =
        series_of_part(part->in_sanitizer_build ? target->sanitizer_build : target, part->check,
                       part->number, target->choices->seed, target->choices->effort);
    series.spec.request.check.family = part->family;
    series.goes_round_places = true;
    show_progress("%zu/%zu %s", index + 1, suite->part_count, rules[part->check->rule].id);
    const char *stop = NULL;
    if (!part->reason)
        stop = reason_to_stop(suite, part) ?: run_series(suite, part, &series);
    pthread_mutex_lock(&suite->collector.lock);
    if (stop)
        note_gap(part, stop);
    if (series.spec.paths && series.spec.paths->is_incomplete)
        note_gap(part, "the target was too slow for all of its paths to be found");
    part->is_finished &= !stop;
    if (part->ran && part->check->explores)
        record_exploration(suite, part, &series.exploration);
    pthread_mutex_unlock(&suite->collector.lock);
    series_end(&series);
    part->is_over = true;
}

/* With several jobs, one finds the paths while the others start on the checks that need none. */
static void run_part_or_find_paths(void *context, size_t index) {
    struct suite *suite = context;
    if (index)
        run_part(suite, index - 1);
    else if (suite->collector.policy->jobs > 1)
        FOR_ITEMS (part, suite->parts, suite->part_count)
            if (!part->reason)
                paths_for(suite->collector.section->target, part->check);
}

static void triage_finding(void *context, size_t index) {
    const struct collector *collector = context;
    const struct section *section = collector->section;
    struct finding *finding = section->findings.items[index];
    if (is_new_failure(section->target, finding))
        show_progress("shrinking %s", rules[rule_of(finding)].id);
    /* More than eight findings share the time, so that a broken allocator gets its answer soon. */
    collector_triage(collector, finding,
                     collector->policy->shrink_seconds *
                         MIN(1, 8.0 / (double)section->findings.count));
}

void run_suite(const struct policy *policy, struct section *section) {
    struct suite suite = {COLLECTOR(policy, section)};
    plan_suite(&suite);
    if (!interrupted)
        target_scan(section->target);
    if (policy->max_findings)
        screen_parts(&suite);
    for_each_in_parallel(1 + suite.part_count, policy->jobs, run_part_or_find_paths, &suite);
    FOR_ITEMS (part, suite.parts, suite.part_count)
        if (!part->is_over && !part->reason)
            note_gap(part, INTERRUPTED);
    for_each_in_parallel(section->findings.count, policy->jobs, triage_finding, &suite.collector);
    section->basic_blocks_reached =
        section->target->scan ? basic_blocks_reached(section->target->scan) : 0;
    merge_findings(&suite);
    collector_finish(&suite.collector);
    give_verdicts(&suite);
    FOR_ITEMS (part, suite.parts, suite.part_count) {
        free(part->reason);
        free(part->gap);
        free(part->met);
    }
    free(suite.parts);
}
