#include "command/process/bounded.h"

#include <fcntl.h>
#include <poll.h>

#include "command/process/group.h"
#include "command/process/launch.h"
#include "command/process/memory_bound.h"
#include "core/base/util.h"

enum { POLL_MILLISECONDS = 10 };

static bool redirect(const char *path, int flags, int fd) {
    int opened = open(path, flags);
    return opened == fd || (opened >= 0 && dup2(opened, fd) >= 0 && close(opened) == 0);
}

static void execute(const void *context) {
    const struct bounded_run *run = context;
    forbid_core_files();
    if (redirect(run->target->path, O_RDONLY, LIBRARY_FD) &&
        redirect("/dev/null", O_RDONLY, STDIN_FILENO) &&
        redirect("/dev/null", O_WRONLY, STDOUT_FILENO) &&
        redirect("/dev/null", O_WRONLY, STDERR_FILENO))
        execvpe(run->words[0], run->words, run->environment);
}

static struct bounded_end watch(const struct bounded_run *run, pid_t process,
                                struct memory_share *memory) {
    static const struct evidence no_evidence;
    double start = now(), last_look = start, slept = 0;
    struct group group = {{process}, 1, start};
    struct pollfd end = {process_descriptor(process), POLLIN, 0};
    struct bounded_end result = {EXITED};
    while (result.how == EXITED && poll(&end, 1, POLL_MILLISECONDS) <= 0 &&
           !process_has_ended(process)) {
        double time = now();
        group_update(&group, &no_evidence, time);
        slept += group_state(&group) == STATE_ASLEEP ? time - last_look : 0;
        last_look = time;
        result.seconds = MAX(result.seconds, slept + group_processor_seconds(&group));
        uint64_t held = group_footprint(&group, &no_evidence, 0, memory->limit / 4).resident;
        if (!memory_update(memory, process, held))
            result.how = OUT_OF_MEMORY;
        else if (result.seconds > run->seconds)
            result.how = OUT_OF_TIME;
        else if (interrupted || time - start > SLEEP_FACTOR * MAX(run->seconds, 1))
            result.how = STOPPED;
    }
    if (end.fd >= 0)
        close(end.fd);
    return result;
}

static bool is_wanted(void *unused) {
    return !interrupted;
}

struct bounded_end run_bounded(const struct bounded_run *run) {
    struct memory_share memory = {run->target->choices->memory_limit, 8 * MIB};
    struct bounded_end result = {STOPPED};
    while (!interrupted && memory_enter(&memory, is_wanted, NULL)) {
        pid_t process = start_process(execute, run);
        result = process > 0 ? watch(run, process, &memory) : (struct bounded_end){NOT_STARTED};
        memory_spare(&memory);
        result.status = process > 0 ? process_reap(process) : 0;
        memory_leave(&memory);
        if (!memory.is_evicted)
            break;
        result.how = STOPPED;
    }
    return result;
}
