#include "runner/run.h"

#include <fcntl.h>
#include <poll.h>

#include "base/util.h"
#include "runner/hang.h"
#include "runner/memory_bound.h"
#include "runner/stall.h"

enum { POLL_MILLISECONDS = 10 };
/* Output counts as a flood beyond this much, which allows a banner and a log line for each call. */
#define FREE_OUTPUT MIB
#define OUTPUT_PER_CALL 256
/* In units of --part-time: the overtime of one worker, and of all those of a target. The first is
 * enough to tell a leak from a quarantine where a call takes two microseconds. */
enum { OVERTIME_OF_A_RUN = 36, OVERTIME_OF_A_TARGET = 72 };

static void *map_file(int fd) {
    void *memory = fd < 0 ? NULL : shared_file_map(fd, true);
    if (!memory)
        die("cannot share memory with a worker: %s", error_text(errno));
    return memory;
}

static struct run *run_on(struct target *target, enum mode mode, int fd, size_t capacity) {
    struct run *run = zeroed(1, sizeof *run);
    run->target = target;
    run->mailbox_fd = shared_file_create(sizeof *run->mailbox);
    run->mailbox = map_file(run->mailbox_fd);
    run->evidence = &run->mailbox->evidence;
    run->journal_fd = fd;
    run->journal_capacity = capacity;
    run->journal = map_file(fd);
    run->mailbox->request =
        (struct request){target->subject, mode, target->choices->seed, target->choices->leak_bytes};
    return run;
}

static void give_constants(const struct run *run) {
    const struct scan *scan = run->target->scan;
    if (scan)
        memcpy(&run->mailbox->constants, &scan->constants,
               offsetof(struct constants, items) + scan->constants.count * sizeof(struct constant));
}

struct run *run_new(struct target *target, enum mode mode) {
    struct run *run =
        run_on(target, mode, shared_file_create(JOURNAL_OPS * sizeof(struct op)), JOURNAL_OPS);
    give_constants(run);
    return run;
}

struct run *run_of_file(struct target *target, int fd, size_t count) {
    struct run *run = run_on(target, MODE_REPLAY, fd, count);
    run->mailbox->journal_length = count;
    return run;
}

struct run *run_of_trace(struct target *target, const struct trace *trace) {
    struct run *run = run_of_file(
        target, shared_file_create((trace->count + 1) * sizeof(struct op)), trace->count + 1);
    if (trace->count)
        memcpy(run->journal, trace->ops, trace->count * sizeof(struct op));
    run->journal[trace->count].kind = OP_RESET;
    run->mailbox->request.schedule.takes_turns = trace_has(trace, TAKES_TURNS);
    FOR_ITEMS (op, trace->ops, trace->count)
        note_needs(&run->mailbox->request.needs, op);
    return run;
}

void run_free(struct run *run) {
    if (!run)
        return;
    for (size_t i = 0; i < run->finding_count; i++)
        finding_clear(&run->findings[i]);
    free(run->findings);
    shared_file_unmap(run->mailbox, sizeof *run->mailbox);
    shared_file_unmap(run->journal, run->journal_capacity * sizeof *run->journal);
    close(run->mailbox_fd);
    close(run->journal_fd);
    free(run);
}

struct watch {
    struct run *run;
    const struct run_options *options;
    struct memory_share *memory;
    struct group group;
    struct stall_watch stall;
    int output_fd;
    uint64_t printed;
    double began, last_look, deadline, stop_asked;
    /* The time that counts against the backstop, and that which was overtime instead. */
    double spent, overtime;
};

static bool read_output(struct watch *watch) {
    struct run *run = watch->run;
    const size_t half = sizeof run->output / 2;
    if (run->output_length > half + half / 2) {
        memmove(run->output, run->output + run->output_length - half, half);
        run->output_length = half;
    }
    char *fresh = run->output + run->output_length;
    ssize_t length = read(watch->output_fd, fresh, sizeof run->output - 1 - run->output_length);
    if (length == 0) {
        close(watch->output_fd);
        watch->output_fd = -1;
    }
    for (ssize_t i = 0; i < length; i++)
        fresh[i] = (char)(fresh[i] ? fresh[i] : '?');
    run->output_length += (size_t)MAX(length, 0);
    run->output[run->output_length] = '\0';
    watch->printed += (size_t)MAX(length, 0);
    return length > 0;
}

static bool is_flooding(const struct watch *watch) {
    return watch->printed > FREE_OUTPUT + OUTPUT_PER_CALL * watch->run->counts.calls;
}

static void add_up_calls(struct run *run) {
    run->counts = (struct counts){.schedules = run->evidence->schedule.count > 0};
    FOR_ITEMS (activity, run->evidence->activities, ALL_THREADS) {
        run->counts.calls += activity->calls;
        run->counts.served += activity->served;
        run->counts.refused += activity->refused;
        run->counts.skipped += activity->skipped;
    }
}

static bool is_wanted(const struct run_options *options) {
    return !interrupted && (!options->watch || options->watch(options->context));
}

static bool settles_doubts(const struct run *run, const struct run_options *options) {
    return options->settles_doubts && !interrupted && !run->target->has_enough_findings;
}

/* Returns whether the target had that much left. */
static bool take_overtime(struct watch *watch, double seconds) {
    struct target *target = watch->run->target;
    double unit = target->choices->part_seconds;
    uint64_t taken = __atomic_add_fetch(&target->overtime_microseconds, (uint64_t)(seconds * 1e6),
                                        __ATOMIC_RELAXED);
    watch->overtime += seconds;
    return settles_doubts(watch->run, watch->options) && !target->needs_no_overtime &&
           watch->overtime < OVERTIME_OF_A_RUN * unit &&
           (double)taken / 1e6 < OVERTIME_OF_A_TARGET * unit;
}

static void keep_time(struct watch *watch, double time, double elapsed) {
    struct run *run = watch->run;
    const struct run_options *options = watch->options;
    struct evidence *evidence = run->evidence;
    double used = processor_seconds_of(watch->group.members[0]), before = run->seconds;
    run->seconds = MAX(before, MAX(used, (time - watch->began) / SLEEP_FACTOR));
    if (evidence->is_in_overtime) {
        evidence->overtime_is_up |= !take_overtime(watch, run->seconds - before);
        watch->deadline += watch->deadline > 0 && !evidence->overtime_is_up ? elapsed : 0;
        return;
    }
    watch->spent += run->seconds - before;
    if (options->backstop > 0 && watch->spent > options->backstop)
        evidence->must_hurry = true;
    if (options->backstop > 0 && watch->spent > options->backstop + options->glance)
        evidence->time_is_up = true;
}

static bool must_stop(struct watch *watch, double time) {
    struct mailbox *mailbox = watch->run->mailbox;
    if ((watch->deadline <= 0 || time < watch->deadline) && is_wanted(watch->options))
        return false;
    watch->stop_asked = mailbox->stop ? watch->stop_asked : time;
    mailbox->stop = mailbox->evidence.must_hurry = true;
    if (settles_doubts(watch->run, watch->options) &&
        (mailbox->evidence.is_growing || stall_is_suspected(&watch->stall)))
        return false;
    /* The fuzzer gets a moment, so that it is not cut off while it writes to the corpus. */
    return mailbox->request.mode != MODE_FUZZ ||
           mailbox->request.fuzz.sorts == UNREPEATABLE_SORTS || time > watch->stop_asked + 0.5;
}

static struct footprint footprint_of_worker(const struct watch *watch) {
    const struct run *run = watch->run;
    /* The journal of a replay is a file, whose pages the kernel can take back. */
    uint64_t exempt = run->mailbox->request.mode == MODE_REPLAY
                          ? (uint64_t)run->journal_capacity * sizeof *run->journal
                          : 0;
    return group_footprint(&watch->group, run->evidence, exempt, watch->memory->limit / 4);
}

static enum ending look(struct watch *watch) {
    struct run *run = watch->run;
    double time = now(), elapsed = time - watch->last_look;
    if (elapsed < POLL_MILLISECONDS / 2000.0)
        return ENDED_NORMALLY;
    watch->last_look = time;
    add_up_calls(run);
    group_update(&watch->group, run->evidence, time);
    keep_time(watch, time, elapsed);
    struct footprint footprint = footprint_of_worker(watch);
    enum ending stall =
        stall_look(&watch->stall, run, &watch->group, footprint, elapsed, watch->options->patience);
    if (is_flooding(watch))
        return ENDED_FLOODING;
    if (!memory_update(watch->memory, watch->group.members[0], footprint.resident))
        return stall_explain_memory(&watch->stall, run);
    return stall == ENDED_NORMALLY && must_stop(watch, time) ? ENDED_STOPPED : stall;
}

static struct launch launch_of(const struct run *run, struct start_options options, int output_fd) {
    meet_needs(&run->mailbox->request.subject, &run->mailbox->request.needs);
    return (struct launch){run->target->path,
                           &run->mailbox->request,
                           run->mailbox_fd,
                           run->journal_fd,
                           run->target->scan ? run->target->scan->fd : -1,
                           output_fd,
                           options,
                           run->target->choices->environment.items,
                           run->target->choices->environment.count};
}

/* Takes the stack, and leaves the mailbox as it was when the worker was found to hang. */
static int end_hang(struct run *run, pid_t process) {
    struct evidence *evidence =
        memcpy(zeroed(1, sizeof *evidence), run->evidence, sizeof *evidence);
    bool loaded = run->mailbox->loaded;
    run->hanging = run->is_runaway
                       ? stack_of_runaway(run->target, run->mailbox, run->suspect, process)
                       : stack_of_hang(run->target, run->mailbox, run->suspect, process);
    int status = process_reap(process);
    memcpy(run->evidence, evidence, sizeof *evidence);
    run->mailbox->loaded = loaded;
    run->mailbox->finished = false;
    free(evidence);
    return status;
}

static void execute_once(struct run *run, const struct run_options *options,
                         struct memory_share *memory, double deadline) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        die("cannot create a pipe: %s", error_text(errno));
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    struct launch launch = launch_of(run, options->start, ends[1]);
    pid_t process = process_spawn(&launch);
    double start = now();
    struct watch watch = {run,
                          options,
                          memory,
                          {{process}, 1, start},
                          .output_fd = ends[0],
                          .began = start,
                          .last_look = start,
                          .deadline = deadline};
    close(ends[1]);
    /* Where the kernel has no such descriptors, the end is noticed at the next time-out. */
    int process_fd = process_descriptor(process);
    while (!process_has_ended(process) && (run->ending = look(&watch)) == ENDED_NORMALLY) {
        struct pollfd sources[] = {{watch.output_fd, POLLIN, 0}, {process_fd, POLLIN, 0}};
        if (poll(sources, COUNT(sources), POLL_MILLISECONDS) > 0 && sources[0].revents)
            read_output(&watch);
    }
    memory_spare(memory);
    if (memory->is_evicted)
        run->ending = ENDED_STOPPED;
    run->status = run->ending == ENDED_HUNG ? end_hang(run, process) : process_reap(process);
    memory_leave(memory);
    for (int reads = 0; reads < 64 && watch.output_fd >= 0 && read_output(&watch); reads++)
        continue;
    if (watch.output_fd >= 0)
        close(watch.output_fd);
    if (process_fd >= 0)
        close(process_fd);
    add_up_calls(run);
    if (run->ending == ENDED_NORMALLY && is_flooding(&watch))
        run->ending = ENDED_FLOODING;
}

/* Where address randomisation cannot be turned off, an older ASan runtime crashes on about one
 * start in four. No code of the target has run by then. */
static bool had_a_false_start(const struct run *run) {
    return run->mailbox->request.subject.binding.sanitized && !run->mailbox->attached &&
           run->ending != ENDED_STOPPED && run->ending != ENDED_HUNG;
}

/* Puts the run back as it was before its worker started. */
static void start_afresh(struct run *run, const struct request *request, uint64_t journal_length) {
    if (ftruncate(run->mailbox_fd, 0) != 0 || ftruncate(run->mailbox_fd, sizeof *run->mailbox) != 0)
        die("cannot share memory with a worker: %s", error_text(errno));
    run->mailbox->request = *request;
    run->mailbox->journal_length = journal_length;
    give_constants(run);
    *run = (struct run){run->target,           run->mailbox,    run->evidence,  run->journal,
                        run->journal_capacity, run->mailbox_fd, run->journal_fd};
}

struct waiting {
    const struct run *run;
    const struct run_options *options;
};

/* A search that was evicted while its memory use was growing still has to be decided. */
static bool keeps_waiting(void *context) {
    const struct waiting *waiting = context;
    return is_wanted(waiting->options) ||
           (waiting->run->evidence->is_growing && settles_doubts(waiting->run, waiting->options));
}

void run_execute(struct run *run, const struct run_options *options) {
    enum { MOST_STARTS = 20 };
    const struct request request = run->mailbox->request;
    uint64_t journal_length = run->mailbox->journal_length;
    bool fuzzes = request.mode == MODE_FUZZ;
    struct memory_share memory = {run->target->choices->memory_limit, (fuzzes ? 64 : 8) * MIB};
    double asked_at = now();
    for (int starts = 1;; starts++) {
        if (interrupted || !memory_enter(&memory, keeps_waiting, &(struct waiting){run, options})) {
            run->ending = ENDED_STOPPED;
            break;
        }
        if (starts > 1)
            start_afresh(run, &request, journal_length);
        /* Time that was lost to other workers does not count against the deadline. */
        execute_once(run, options, &memory,
                     options->deadline > 0 ? options->deadline + now() - asked_at : 0);
        /* A campaign's main side keeps what its process has done, and starts another by itself. */
        bool runs_again = memory.is_evicted ? !fuzzes || request.fuzz.sorts != REPEATABLE_SORTS
                                            : starts < MOST_STARTS && had_a_false_start(run);
        if (!runs_again)
            break;
    }
    run_collect(run);
}

static struct run *run_again(const struct run *run, const struct request *request,
                             const struct run_options *options) {
    struct run *again = run_new(run->target, request->mode);
    again->mailbox->request = *request;
    run_execute(again, options);
    return again;
}

struct run *run_measured(struct run *run, const struct run_options *options) {
    struct request request = run->mailbox->request;
    struct coverage_settings coverage = {0};
    if (run->target->choices->coverage)
        coverage = run->mailbox->request.coverage = coverage_of(run->target, false);
    run_execute(run, options);
    if (!run->mailbox->has_breakpoints || run->mailbox->finished || run->ending == ENDED_STOPPED)
        return run;
    struct run *plain = run_again(run, &request, options);
    /* Breakpoints disturb a library every time. What happens only once is the library's own. */
    bool is_its_own = false;
    if (plain->mailbox->finished && run->ending == ENDED_HUNG) {
        request.coverage = coverage;
        struct run *measured = run_again(run, &request, options);
        is_its_own = measured->mailbox->finished;
        run_free(measured);
    }
    run_free(is_its_own ? plain : run);
    return is_its_own ? run : plain;
}

void run_in_foreground(struct run *run, const char *environment) {
    run->mailbox->request.foreground = true;
    struct launch launch = launch_of(run, (struct start_options){.environment = environment}, -1);
    process_become(&launch);
}
