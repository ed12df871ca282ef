#include "runner/run.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/wait.h>

#include "base/util.h"
#include "runner/hang.h"

enum { POLL_MILLISECONDS = 10 };
/* Output counts as a flood beyond this much, which allows a banner and a log line for each call. */
#define FREE_OUTPUT MIB
#define OUTPUT_PER_CALL 256
/* A call that has already hung once gets this many seconds, or every part would wait in full. */
#define SHORT_PATIENCE 0.3
/* Loading a library, or starting an interpreter, may take this long whatever the time-out is. */
#define START_SECONDS 5
/* A longer gap between two looks means that this process was not running, and so the worker may not
 * have been either. */
#define LONGEST_GAP 0.05

static void *map_file(int fd) {
    void *memory = fd < 0 ? NULL : shared_file_map(fd, true);
    if (!memory)
        die("cannot share memory with a worker: %s", strerror(errno));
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

struct run *run_new(struct target *target, enum mode mode) {
    struct run *run =
        run_on(target, mode, shared_file_create(JOURNAL_OPS * sizeof(struct op)), JOURNAL_OPS);
    if (target->scan)
        memcpy(&run->mailbox->constants, &target->scan->constants,
               offsetof(struct constants, items) +
                   target->scan->constants.count * sizeof(struct constant));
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
    pid_t process;
    int output_fd;
    uint64_t printed, most_resident;
    double began, last_look, stop_asked;
    /* How long each thread has stood still in a call, and how long all of them have stood still. */
    uint64_t ticks[ALL_THREADS];
    double still[ALL_THREADS], all_still;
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

static double patience_for(const struct watch *watch, const struct activity *activity) {
    const struct target *target = watch->run->target;
    if (watch->options->patience > 0)
        return watch->options->patience;
    bool hung_before =
        target->hangs[activity->at_risk % RULE_COUNT] & FUNCTION_BIT(activity->function);
    return hung_before ? MIN(SHORT_PATIENCE, target->choices->timeout) : target->choices->timeout;
}

static bool has_hung(struct watch *watch, double elapsed) {
    struct run *run = watch->run;
    const struct activity *activities = run->evidence->activities;
    watch->all_still += elapsed;
    for (size_t i = 0; i < ALL_THREADS; i++) {
        uint64_t ticks = activities[i].ticks;
        bool moved = ticks != watch->ticks[i];
        watch->ticks[i] = ticks;
        watch->all_still = moved ? 0 : watch->all_still;
        watch->still[i] =
            moved || activities[i].phase != PHASE_CALL ? 0 : watch->still[i] + elapsed;
        if (watch->still[i] > patience_for(watch, &activities[i])) {
            run->suspect = &activities[i];
            run->waited = patience_for(watch, &activities[i]);
            return true;
        }
    }
    run->waited = MAX(run->target->choices->timeout, run->mailbox->loaded ? 0 : START_SECONDS);
    return watch->all_still > run->waited;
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

static bool must_stop(struct watch *watch, double time) {
    const struct run_options *options = watch->options;
    struct mailbox *mailbox = watch->run->mailbox;
    if (!interrupted && (options->deadline <= 0 || time < options->deadline) &&
        (!options->watch || options->watch(options->context)))
        return false;
    /* The fuzzer gets a moment, so that it is never cut off while it writes to the corpus. */
    watch->stop_asked = mailbox->stop ? watch->stop_asked : time;
    mailbox->stop = true;
    return mailbox->request.mode != MODE_FUZZ ||
           mailbox->request.fuzz.sorts == UNREPEATABLE_SORTS || time > watch->stop_asked + 1;
}

/* A heap may be in shared mappings. The journal is too, and is not the allocator's. */
static uint64_t held_in(struct footprint footprint, const struct run *run) {
    uint64_t journal = (uint64_t)run->journal_capacity * sizeof *run->journal;
    return MAX(footprint.resident, footprint.shared - MIN(journal, footprint.shared));
}

/* That of the worker or of its child. They start with the same pages, so a sum would mislead. */
static uint64_t resident_memory(const struct watch *watch) {
    const struct run *run = watch->run;
    pid_t thread = run->evidence->activities->thread, child = run->evidence->child;
    struct footprint worker = footprint_of(watch->process);
    /* Once the main thread has ended, only another one can tell. */
    uint64_t held = held_in(worker.mapped || thread <= 0 ? worker : footprint_of(thread), run);
    /* The child may have ended, and its number may be another process's by now. */
    bool has_child = child > 0 && getpgid(child) == watch->process;
    uint64_t held_by_child = has_child ? held_in(footprint_of(child), run) : 0;
    return MAX(held, held_by_child);
}

static enum ending look(struct watch *watch) {
    struct run *run = watch->run;
    double time = now(), elapsed = time - watch->last_look;
    if (elapsed < POLL_MILLISECONDS / 2000.0)
        return ENDED_NORMALLY;
    watch->last_look = time;
    add_up_calls(run);
    if (watch->options->backstop > 0 &&
        (processor_seconds_of(watch->process) > watch->options->backstop ||
         time > watch->began + SLEEP_FACTOR * watch->options->backstop))
        run->evidence->time_is_up = true;
    if (must_stop(watch, time))
        return ENDED_STOPPED;
    if (is_flooding(watch))
        return ENDED_FLOODING;
    uint64_t resident = resident_memory(watch);
    if (resident > run->target->choices->memory_limit)
        return ENDED_OVER_MEMORY;
    /* A call that is filling a large block is at work, however slowly the system supplies pages. */
    if (resident > watch->most_resident)
        elapsed = 0;
    /* Each call gets a peak of its own, because an earlier, higher one would hide this growth. */
    watch->most_resident = watch->all_still > 0 ? MAX(watch->most_resident, resident) : resident;
    return has_hung(watch, MIN(elapsed, LONGEST_GAP)) ? ENDED_HUNG : ENDED_NORMALLY;
}

static bool has_ended(pid_t process) {
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid;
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
    run->hanging = stack_of_hang(run->target, run->mailbox, run->suspect, process);
    int status = process_reap(process);
    memcpy(run->evidence, evidence, sizeof *evidence);
    run->mailbox->loaded = loaded;
    run->mailbox->finished = false;
    free(evidence);
    return status;
}

static void execute_once(struct run *run, const struct run_options *options) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        die("cannot create a pipe: %s", strerror(errno));
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    struct launch launch = launch_of(run, options->start, ends[1]);
    struct watch watch = {run,     options,        process_spawn(&launch),
                          ends[0], .began = now(), .last_look = now()};
    close(ends[1]);
    /* Where the kernel has no such descriptors, the end is noticed at the next time-out. */
    int process_fd = process_descriptor(watch.process);
    while (!has_ended(watch.process) && (run->ending = look(&watch)) == ENDED_NORMALLY) {
        struct pollfd sources[] = {{watch.output_fd, POLLIN, 0}, {process_fd, POLLIN, 0}};
        if (poll(sources, COUNT(sources), POLL_MILLISECONDS) > 0 && sources[0].revents)
            read_output(&watch);
    }
    run->status =
        run->ending == ENDED_HUNG ? end_hang(run, watch.process) : process_reap(watch.process);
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

void run_execute(struct run *run, const struct run_options *options) {
    enum { MOST_STARTS = 20 };
    execute_once(run, options);
    for (int starts = 1; starts < MOST_STARTS && had_a_false_start(run); starts++) {
        run->output[run->output_length = 0] = '\0';
        run->ending = ENDED_NORMALLY;
        execute_once(run, options);
    }
    run_collect(run);
}

struct run *run_measured(struct run *run, const struct run_options *options) {
    struct request request = run->mailbox->request;
    if (run->target->choices->coverage)
        run->mailbox->request.coverage = coverage_of(run->target, false);
    run_execute(run, options);
    if (!run->mailbox->has_breakpoints || run->mailbox->finished || run->ending == ENDED_STOPPED)
        return run;
    struct run *plain = run_new(run->target, request.mode);
    plain->mailbox->request = request;
    run_free(run);
    run_execute(plain, options);
    return plain;
}

void run_in_foreground(struct run *run, const char *environment) {
    run->mailbox->request.foreground = true;
    struct launch launch = launch_of(run, (struct start_options){.environment = environment}, -1);
    process_become(&launch);
}
