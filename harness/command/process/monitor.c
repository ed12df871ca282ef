#include "command/process/monitor.h"

#include <fcntl.h>
#include <poll.h>

#include "command/process/hang.h"
#include "command/process/launch.h"
#include "command/process/stall.h"
#include "core/base/util.h"

enum { POLL_MILLISECONDS = 10 };
/* Output counts as a flood beyond this much, which allows a banner and a log line for each call. */
#define FREE_OUTPUT MIB
#define OUTPUT_PER_CALL 256
/* In units of --part-time: the overtime of one worker, and of all those of a target. The first is
 * enough to tell a leak from a quarantine where a call takes two microseconds. */
enum { OVERTIME_OF_A_RUN = 36, OVERTIME_OF_A_TARGET = 72 };

struct monitor {
    struct run *run;
    struct memory_share *memory;
    struct group group;
    struct stall_timer stall;
    int output_fd;
    uint64_t printed;
    double began, last_look, deadline, stop_asked;
    /* The time that counts against the CPU limit, and that which was overtime instead. */
    double spent, overtime;
};

static bool read_output(struct monitor *monitor) {
    struct run *run = monitor->run;
    const size_t half = sizeof run->output / 2;
    if (run->output_length > half + half / 2) {
        memmove(run->output, run->output + run->output_length - half, half);
        run->output_length = half;
    }
    char *fresh = run->output + run->output_length;
    ssize_t length = read(monitor->output_fd, fresh, sizeof run->output - 1 - run->output_length);
    if (length == 0) {
        close(monitor->output_fd);
        monitor->output_fd = -1;
    }
    for (ssize_t i = 0; i < length; i++)
        fresh[i] = (char)(fresh[i] ? fresh[i] : '?');
    run->output_length += (size_t)MAX(length, 0);
    run->output[run->output_length] = '\0';
    monitor->printed += (size_t)MAX(length, 0);
    return length > 0;
}

static bool is_flooding(const struct monitor *monitor) {
    return monitor->printed > FREE_OUTPUT + OUTPUT_PER_CALL * monitor->run->counts.calls;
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

static bool is_wanted(const struct run *run) {
    const struct run_limits *limits = &run->spec.limits;
    return !interrupted && (!limits->is_wanted || limits->is_wanted(limits->context));
}

static bool settles_doubts(const struct run *run) {
    return run->spec.limits.settles_doubts && !interrupted && !run->target->has_enough_findings;
}

/* Returns whether the target had that much left. */
static bool take_overtime(struct monitor *monitor, double seconds) {
    struct target *target = monitor->run->target;
    double unit = target->choices->part_seconds;
    uint64_t taken = __atomic_add_fetch(&target->overtime_microseconds, (uint64_t)(seconds * 1e6),
                                        __ATOMIC_RELAXED);
    monitor->overtime += seconds;
    return settles_doubts(monitor->run) && !target->needs_no_overtime &&
           monitor->overtime < OVERTIME_OF_A_RUN * unit &&
           (double)taken / 1e6 < OVERTIME_OF_A_TARGET * unit;
}

static void keep_time(struct monitor *monitor, double time, double elapsed) {
    struct run *run = monitor->run;
    const struct run_limits *limits = &run->spec.limits;
    struct evidence *evidence = run->evidence;
    double used = processor_seconds_of(monitor->group.members[0]), before = run->seconds;
    run->seconds = MAX(before, MAX(used, (time - monitor->began) / SLEEP_FACTOR));
    if (evidence->is_in_overtime) {
        evidence->overtime_is_up |= !take_overtime(monitor, run->seconds - before);
        monitor->deadline += monitor->deadline > 0 && !evidence->overtime_is_up ? elapsed : 0;
        return;
    }
    monitor->spent += run->seconds - before;
    if (limits->cpu_limit > 0 && monitor->spent > limits->cpu_limit)
        evidence->must_hurry = true;
    if (limits->cpu_limit > 0 && monitor->spent > limits->cpu_limit + limits->leak_grace)
        evidence->time_is_up = true;
}

static bool must_stop(struct monitor *monitor, double time) {
    struct mailbox *mailbox = monitor->run->mailbox;
    if ((monitor->deadline <= 0 || time < monitor->deadline) && is_wanted(monitor->run))
        return false;
    monitor->stop_asked = mailbox->stop ? monitor->stop_asked : time;
    mailbox->stop = mailbox->evidence.must_hurry = true;
    if (settles_doubts(monitor->run) &&
        (mailbox->evidence.is_growing || stall_is_suspected(&monitor->stall)))
        return false;
    /* The fuzzer gets a moment, so that it is not cut off while it writes to the corpus. */
    return mailbox->request.mode != MODE_FUZZ ||
           mailbox->request.fuzz.sorts == UNREPEATABLE_SORTS || time > monitor->stop_asked + 0.5;
}

static struct footprint footprint_of_worker(const struct monitor *monitor) {
    const struct run *run = monitor->run;
    /* The journal of a replay is a file, whose pages the kernel can take back. */
    uint64_t exempt = run->mailbox->request.mode == MODE_REPLAY
                          ? (uint64_t)run->journal_capacity * sizeof *run->journal
                          : 0;
    return group_footprint(&monitor->group, run->evidence, exempt, monitor->memory->limit / 4);
}

static enum ending look(struct monitor *monitor) {
    struct run *run = monitor->run;
    double time = now(), elapsed = time - monitor->last_look;
    if (elapsed < POLL_MILLISECONDS / 2000.0)
        return ENDED_NORMALLY;
    monitor->last_look = time;
    add_up_calls(run);
    group_update(&monitor->group, run->evidence, time);
    keep_time(monitor, time, elapsed);
    struct footprint footprint = footprint_of_worker(monitor);
    enum ending stall = stall_look(&monitor->stall, run, &monitor->group, footprint, elapsed);
    if (is_flooding(monitor))
        return ENDED_FLOODING;
    if (!memory_update(monitor->memory, monitor->group.members[0], footprint.resident))
        return stall_explain_memory(&monitor->stall, run);
    if ((run->would_outgrow = stall_foresees_overflow(&monitor->stall, run)))
        return ENDED_OVER_MEMORY;
    return stall == ENDED_NORMALLY && must_stop(monitor, time) ? ENDED_STOPPED : stall;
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

void monitor_worker(struct run *run, struct memory_share *memory, double deadline) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        die("cannot create a pipe: %s", error_text(errno));
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    pid_t process = process_spawn(run, ends[1]);
    double start = now();
    struct monitor monitor = {run,
                              memory,
                              {{process}, 1, start},
                              .output_fd = ends[0],
                              .began = start,
                              .last_look = start,
                              .deadline = deadline};
    close(ends[1]);
    /* Where the kernel has no such descriptors, the end is noticed at the next time-out. */
    int process_fd = process_descriptor(process);
    while (!process_has_ended(process) && (run->ending = look(&monitor)) == ENDED_NORMALLY) {
        struct pollfd sources[] = {{monitor.output_fd, POLLIN, 0}, {process_fd, POLLIN, 0}};
        if (poll(sources, COUNT(sources), POLL_MILLISECONDS) > 0 && sources[0].revents)
            read_output(&monitor);
    }
    memory_spare(memory);
    if (memory->is_evicted)
        run->ending = ENDED_STOPPED;
    run->status = run->ending == ENDED_HUNG ? end_hang(run, process) : process_reap(process);
    memory_leave(memory);
    for (int reads = 0; reads < 64 && monitor.output_fd >= 0 && read_output(&monitor); reads++)
        continue;
    if (monitor.output_fd >= 0)
        close(monitor.output_fd);
    if (process_fd >= 0)
        close(process_fd);
    add_up_calls(run);
    if (run->ending == ENDED_NORMALLY && is_flooding(&monitor))
        run->ending = ENDED_FLOODING;
}

/* Whether an evicted worker should go on waiting for memory past its deadline. It does if it was
 * searching for a leak and had seen growth, since that must not be left undecided. */
static bool keeps_waiting(void *context) {
    const struct run *run = context;
    return is_wanted(run) || (run->evidence->is_growing && settles_doubts(run));
}

bool wait_for_memory(struct run *run, struct memory_share *memory) {
    return !interrupted && memory_enter(memory, keeps_waiting, run);
}
