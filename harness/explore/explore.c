#include "explore/explore.h"

#include "base/util.h"
#include "explore/accesses.h"
#include "explore/conflicts.h"
#include "inside/turns.h"

/* A call's instructions beyond these are neither logged nor preempted. */
enum { FOLLOWED_STEPS = 3000, FOLLOWED_STEPS_IF_DEEP = 20000 };
/* The seconds that a call gets in the search. A hang is then confirmed at full length. */
#define SEARCH_PATIENCE 0.25
enum { CONFIRMING_RUNS = 3, MOST_PREEMPTIONS = 3 };
/* So many schedules of a trace may be repeated to see if they lose a block. Larger blocks take too
 * much memory for that, and are mostly given back to the system. */
enum { SUSPECTED_LOSSES = 3, LARGEST_LOST_BLOCK = 64 << 10 };

struct search {
    struct exploration *exploration;
    const struct run *followed;
    struct trace serial;
    struct conflicts conflicts;
    unsigned suspicions_left;
};

const char *obstacle_to_exploring(const struct target *target) {
    const char *obstacle = obstacle_to_stepping(target->subject.binding.sanitized);
    return obstacle || can_decode() ? obstacle
                        : "this allocvet was built without the decoder Zydis 4 (on Debian: "
                          "libzydis-dev)";
}

void prepare_to_follow(struct run *run, bool is_deep) {
    run->mailbox->request.schedule.followed_steps =
        is_deep ? FOLLOWED_STEPS_IF_DEEP : FOLLOWED_STEPS;
}

/* Within one call, a statement counts its arrivals from the stop before it. */
static struct trace with_preemptions(const struct search *search, const size_t *chosen,
                                     size_t count) {
    struct trace trace = trace_copy(search->serial.ops, search->serial.count);
    for (size_t i = count; i-- > 0;) {
        const struct conflict *place = &search->conflicts.items[chosen[i]];
        uint32_t earlier = 0;
        FOR_ITEMS (other, search->conflicts.items, i ? chosen[i - 1] + 1 : 0)
            if (other->position == place->position && other->offset == place->offset &&
                search->conflicts.items[chosen[i - 1]].position == place->position)
                earlier = other->arrival;
        uint32_t times = place->arrival - earlier;
        trace_splice(&trace, place->position, 0,
                     &(struct op){OP_PREEMPT, .arg = {place->offset, times > 1 ? times : 0}}, 1);
    }
    return trace;
}

static bool has_new_finding(const struct search *search, const struct run *run) {
    FOR_ITEMS (finding, run->findings, run->finding_count) {
        bool is_new = finding->schedule.count &&
                      (finding->verdict == VERDICT_FAIL || finding->violation.fatal ||
                       is_leak(finding));
        FOR_ITEMS (known, search->followed->findings, search->followed->finding_count)
            is_new &= !same_symptom(finding, known);
        if (is_new)
            return true;
    }
    return false;
}

static struct run *run_schedule(const struct search *search, const struct trace *trace,
                                bool is_searching) {
    struct run *run = run_of_trace(search->exploration->target, trace);
    run->mailbox->request.schedule.knows_offsets = is_searching;
    run->mailbox->request.replay.hasty = is_searching;
    run_execute(run, &(struct run_options){is_searching ? SEARCH_PATIENCE : 0});
    return run;
}

/* Only an ordinary replay counts, as a breakpoint or a short patience may be all that was wrong. */
static struct run *confirm(const struct search *search, const struct trace *trace) {
    for (int runs = 0; runs < CONFIRMING_RUNS && !interrupted; runs++) {
        struct run *run = run_schedule(search, trace, false);
        if (has_new_finding(search, run))
            return run;
        run_free(run);
    }
    return NULL;
}

static struct run *try_trace(struct search *search, const struct trace *trace, bool *may_lose) {
    struct run *run = run_schedule(search, trace, true);
    counts_add(&search->exploration->counts, &run->counts);
    bool is_suspect = has_new_finding(search, run);
    *may_lose = run->evidence->missing_blocks > search->followed->evidence->missing_blocks;
    run_free(run);
    return is_suspect ? confirm(search, trace) : NULL;
}

static struct run *try_schedule(struct search *search, const size_t *chosen, size_t count) {
    struct trace trace = with_preemptions(search, chosen, count);
    bool may_lose;
    struct run *found = try_trace(search, &trace, &may_lose);
    if (!found && may_lose && search->suspicions_left) {
        search->suspicions_left--;
        trace_splice(&trace, 0, 0, &(struct op){.kind = OP_RECLAIM}, 1);
        if (trace_repair(&trace))
            found = try_trace(search, &trace, &may_lose);
    }
    trace_free(&trace);
    return found;
}

static bool goes_on(const struct search *search) {
    struct exploration *exploration = search->exploration;
    exploration->is_cut_short |= exploration->deadline > 0 && now() > exploration->deadline;
    return !interrupted && !exploration->is_cut_short;
}

/* The conflicts of the first thread come first in the list. Stopping the last would do nothing. */
static size_t conflicts_before_last_thread(const struct search *search) {
    const struct conflicts *conflicts = &search->conflicts;
    size_t count = conflicts->count, last_member = 0;
    FOR_ITEMS (op, search->serial.ops, search->serial.count)
        if (op_is(op->kind, TAKES_TURNS))
            for (const struct op *each = op + 1; each->kind != OP_END; each = op_skip(each))
                last_member = (size_t)(each - search->serial.ops);
    while (count && conflicts->items[count - 1].position > last_member)
        count--;
    return count;
}

static struct run *try_single_preemptions(struct search *search) {
    size_t count = conflicts_before_last_thread(search),
           tried = MIN(count, search->exploration->most_single);
    struct run *found = NULL;
    for (size_t i = 0; i < tried && !found && goes_on(search); i++)
        found = try_schedule(search, &(size_t){i * count / tried}, 1);
    return found;
}

/* The first thread stops, then the last, and in every other schedule the first once more. */
static struct run *try_multiple_preemptions(struct search *search) {
    uint64_t *state = &search->exploration->random_state;
    size_t early = conflicts_before_last_thread(search), late = search->conflicts.count - early,
           pairs = early * late, tried = MIN(2 * pairs, search->exploration->most_multiple);
    /* Steps of a large prime visit every pair before any comes again. */
    enum { STRIDE = 1000003 };
    uint64_t start = pairs ? random_below(state, pairs) : 0;
    struct run *found = NULL;
    for (size_t i = 0; i < tried && !found && goes_on(search); i++) {
        size_t pair = (start + i / 2 * STRIDE) % pairs, first = pair % early, count = 0;
        size_t chosen[MOST_PREEMPTIONS];
        chosen[count++] = first;
        if (i % 2 && first + 1 == early)
            continue;
        if (i % 2)
            chosen[count++] = first + 1 + random_below(state, early - first - 1);
        chosen[count++] = early + pair / early;
        found = try_schedule(search, chosen, count);
    }
    return found;
}

static bool may_be_repeated(const struct trace *trace) {
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_size(op) > LARGEST_LOST_BLOCK || op_is(op->kind, TOP_LEVEL | NEW_PROCESS))
            return false;
    return true;
}

struct run *explore(struct exploration *exploration, const struct run *followed) {
    struct search search = {exploration, followed};
    size_t length = MIN(followed->mailbox->journal_length, followed->journal_capacity);
    if (!followed->mailbox->finished)
        return NULL;
    /* The last is the reset that ends every run. */
    FOR_ITEMS (op, followed->journal, length - 1) {
        if (!op_is_well_formed(op))
            break;
        trace_add(&search.serial, *op);
        search.serial.ops[search.serial.count - 1].left_out = false;
    }
    search.conflicts = conflicts_in(&followed->mailbox->steps, &search.serial,
                                    exploration->target->subject.binding.size_max);
    search.suspicions_left = may_be_repeated(&search.serial) ? SUSPECTED_LOSSES : 0;
    exploration->has_stepped |= search.conflicts.has_steps;
    struct run *found = try_single_preemptions(&search);
    if (!found)
        found = try_multiple_preemptions(&search);
    free(search.conflicts.items);
    trace_free(&search.serial);
    return found;
}

struct run *explore_trace(struct exploration *exploration, const struct trace *trace) {
    struct trace serial = {0};
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op->kind != OP_PREEMPT)
            trace_add(&serial, *op);
    for (size_t at = serial.count; at-- > 0;)
        if (serial.ops[at].kind == OP_RECLAIM)
            trace_unwrap(&serial, at);
    struct run *followed = run_of_trace(exploration->target, &serial);
    trace_free(&serial);
    prepare_to_follow(followed, true);
    run_execute(followed, &(struct run_options){0});
    struct run *found = explore(exploration, followed);
    run_free(followed);
    return found;
}
