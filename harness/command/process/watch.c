#include "command/process/watch.h"

#include <fcntl.h>
#include <poll.h>

#include "command/process/hang.h"
#include "command/process/stall.h"
#include "core/base/util.h"

enum { POLL_MILLISECONDS = 10 };
/* Output counts as a flood beyond this much, which allows a banner and a log line for each call. */
#define FREE_OUTPUT MIB
#define OUTPUT_PER_CALL 256
/* In units of --part-time: the overtime of one worker, and of all those of a target. The first is
 * enough to tell a leak from a quarantine where a call takes two microseconds. */
enum { OVERTIME_OF_A_RUN = 36, OVERTIME_OF_A_TARGET = 72 };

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

void watch_worker(struct run *run, const struct run_options *options, struct launch launch,
                  struct memory_share *memory, double deadline) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        die("cannot create a pipe: %s", error_text(errno));
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    launch.output_fd = ends[1];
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

bool wait_for_memory(const struct run *run, const struct run_options *options,
                     struct memory_share *memory) {
    return !interrupted && memory_enter(memory, keeps_waiting, &(struct waiting){run, options});
}
