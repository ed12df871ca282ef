#include "worker/start/start.h"

#include "worker/executor/executor.h"
#include "worker/executor/heap_calls.h"
#include "worker/model/pattern.h"
#include "worker/model/scene.h"
#include "worker/traps/coverage.h"
#include "worker/traps/follow.h"

/* The work of a search for a leak. A check's is enough to free 1 GiB in blocks of any size, and the
 * fuzzer's is enough with blocks of 1 KiB and more. */
enum { LEAK_WORK = 300000000, FUZZ_LEAK_WORK = 12000000 };

/* A request counts as small if it is no more than this, or than half of the largest block. */
enum { SMALL_FOR_ANY_HEAP = 128 };

/* A replay only reads it if it can, so that a block at a wild address cannot rewrite the trace. */
static bool writes_journal(const struct request *request) {
    return request->mode != MODE_REPLAY || request->detours.any;
}

static struct mailbox *own_mailbox;

static void set_breakpoints(void) {
    const struct request *request = &own_mailbox->request;
    own_mailbox->has_breakpoints =
        coverage_start(request->coverage, COVERAGE_FD, request->subject.binding.path);
}

static void after_opening(void) {
    set_breakpoints();
    fix_mappings(own_mailbox->request.needs.layout);
    if (own_mailbox->request.replay.counts_time)
        count_time_in_readings();
}

void worker_start(struct mailbox *mailbox, struct op *journal) {
    const struct request *request = &(own_mailbox = mailbox)->request;
    bool fuzzes = request->mode == MODE_FUZZ;
    model = (struct model){request->subject.contract, &mailbox->evidence, request->foreground,
                           request->replay.ends_at};
    const struct interface *interface = interface_of(&request->subject.binding);
    const struct survey *survey = &request->subject.survey;
    model.small_request = interface->replaces_malloc
                              ? SMALL_REQUEST
                              : MIN(MAX(survey->capacity / 2, SMALL_FOR_ANY_HEAP), SMALL_REQUEST);
    executor = (struct executor){journal,
                                 .can_mark = writes_journal(request),
                                 .detours = request->detours,
                                 .zero_resize = survey->zero_resize,
                                 .uses_operators = uses_operators(request),
                                 .capacity = survey->capacity,
                                 .served_powers = survey->served_powers,
                                 .init_result = survey->init_result,
                                 .merges = survey->merges,
                                 .defers_init = request->needs.heap_size,
                                 .starts_early = request->needs.early,
                                 .loader = request->needs.loader,
                                 .opened = after_opening,
                                 .leak_work = LEAK_WORK,
                                 .leak_seconds = (double)request->leak_milliseconds / 1000,
                                 .leak_bytes = request->leak_bytes};
    if (request->mode == MODE_REPLAY) {
        executor.forgets = true;
        executor.measures_use = request->replay.measures_use || has_known_size(&request->subject);
        executor.checks_room = !request->replay.trusts_room;
        executor.shortens_leak_search = request->replay.shortens_leak_search;
        executor.asks_only_as_told = request->replay.asks_only_as_told;
        executor.forsakes_unresized = request->replay.forsakes_unresized;
        executor.confirms_leak = request->replay.confirms_leak;
        if (request->replay.watchpoint.damage.seed)
            watchpoint_set(&request->replay.watchpoint, model.evidence,
                           request->subject.binding.path);
    } else if (fuzzes) {
        memcpy(model.reported, request->fuzz.known, sizeof model.reported);
        executor.largest_size = request->fuzz.no_giants ? AMPLE_CAPACITY : 0;
        executor.deaths_are_final = request->foreground;
        model.has_many_traces = true;
        executor.leak_work = FUZZ_LEAK_WORK;
    }
    bool explores = request->schedule.followed_steps || request->schedule.knows_offsets;
    executor.knows_offsets = request->schedule.knows_offsets;
    executor.follows_first_calls = request->schedule.follows_first_calls;
    executor.no_surplus |= explores;
    executor.checks_room &= !explores && !survey->promises.has_regions;
    /* Under the scheduler only one thread runs at a time. A second processor would only add
     * delay, and would make an allocator with a cache for each processor vary from run to run. */
    if (explores || request->needs.interleaves || wants_one_processor(&request->needs))
        stay_on_processor();
    follow_start(&mailbox->steps, request->schedule.followed_steps,
                 request->schedule.first_followed);
    catch_ubsan_reports(fuzzes ? request->fuzz.known_sites : NULL);
    /* What the target prints just before it dies must not be left in a buffer. */
    setvbuf(stdout, NULL, _IONBF, 0);
    /* A search gains more from further runs than from filling large blocks whole. */
    executor_start(&request->subject.binding, explores ? 16 * KIB
                                              : fuzzes ? FUZZ_DENSE_LIMIT
                                                       : USUAL_DENSE_LIMIT);
    pattern_flatten(request->replay.filling);
    if (request->replay.skipped.length)
        blank_out(request->replay.skipped, request->subject.binding.path);
    mailbox->loaded = true;
    /* A survey starts the heaps itself, once it has written down what the target states. */
    if (request->mode != MODE_SURVEY && calls_count(&survey->functions))
        start_heap_calls(&survey->promises);
}

static struct op *own_journal;

/* Both files are mapped before a target's constructor can close their descriptors. */
void worker_prepare(void) {
    if (!own_mailbox && (own_mailbox = shared_file_map_apart(MAILBOX_FD, true))) {
        fix_layout(own_mailbox->request.needs.layout);
        own_journal = shared_file_map_apart(JOURNAL_FD, writes_journal(&own_mailbox->request));
    }
    if (own_mailbox && own_mailbox->request.subject.binding.interposed)
        set_breakpoints();
}

struct mailbox *worker_attach(const char *program) {
    worker_prepare();
    struct mailbox *mailbox = own_mailbox;
    if (!own_journal) {
        fprintf(stderr,
                mailbox ? "%s has no address space for so long a trace\n"
                        : "%s is started by allocvet, not by hand\n",
                program);
        _exit(2);
    }
    mailbox->attached = true;
    const struct request *request = &mailbox->request;
    /* In the foreground, deaths are for the user's debugger or sanitizer to see. */
    if (!request->foreground)
        traps_start(&mailbox->traps, MAILBOX_FD, offsetof(struct mailbox, traps),
                    request->subject.binding.sanitized, scene_explain_fault);
    if (request->replay.catches_any_exit)
        traps_catch_any_exit();
    worker_start(mailbox, own_journal);
    return mailbox;
}
