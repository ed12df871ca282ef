#include "core/machine/resources.h"

#include <limits.h>
#include <sys/resource.h>

uint64_t shell_limit(enum shell_limit limit) {
    static const int resources[] = {RLIMIT_NOFILE, RLIMIT_STACK, RLIMIT_FSIZE, RLIMIT_NPROC};
    struct rlimit value;
    return getrlimit(resources[limit], &value) != 0 || value.rlim_cur == RLIM_INFINITY
               ? UINT64_MAX
               : value.rlim_cur;
}

/* A control group is bound by the limit of each group above it too. `groups` is the text of
 * /proc/self/cgroup, in which the group's path follows `label`. */
static uint64_t limit_of_group(const char *groups, const char *label, const char *mount,
                               const char *file) {
    const char *group = strstr(groups, label);
    uint64_t least = UINT64_MAX;
    if (!group)
        return least;
    group += strlen(label);
    for (int length = (int)strcspn(group, "\n"); length >= 0; length--) {
        char path[PATH_MAX], text[32];
        if (group[length] != '/' && group[length] != '\n')
            continue;
        snprintf(path, sizeof path, "%s%.*s/%s", mount, length, group, file);
        read_kernel_text(path, text, sizeof text);
        uint64_t limit = strtoull(text, NULL, 10);
        least = limit ? MIN(least, limit) : least;
    }
    return least;
}

uint64_t memory_of_machine(void) {
    char groups[4096];
    read_kernel_text("/proc/self/cgroup", groups, sizeof groups);
    uint64_t physical = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)getpagesize(),
             version_2 = limit_of_group(groups, "0::", "/sys/fs/cgroup", "memory.max"),
             version_1 = limit_of_group(groups, ":memory:", "/sys/fs/cgroup/memory",
                                        "memory.limit_in_bytes");
    return MIN(physical, MIN(version_2, version_1));
}

uint64_t proportional_memory_of(pid_t process) {
    static const char label[] = "\nPss:";
    char path[48], text[512];
    snprintf(path, sizeof path, "/proc/%d/smaps_rollup", process);
    read_kernel_text(path, text, sizeof text);
    const char *line = strstr(text, label);
    return line ? strtoull(line + strlen(label), NULL, 10) * KIB : 0;
}

pid_t next_task(DIR *folder) {
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        pid_t task = (pid_t)strtol(entry->d_name, NULL, 10);
        if (task > 0)
            return task;
    }
    return 0;
}

size_t members_of_group(pid_t leader, pid_t *members, size_t most) {
    size_t count = 0;
    members[count++] = leader;
    DIR *processes = opendir("/proc");
    for (pid_t process; count < most && (process = next_task(processes));)
        if (process != leader && getpgid(process) == leader)
            members[count++] = process;
    if (processes)
        closedir(processes);
    return count;
}

enum run_state run_state_of(pid_t process) {
    char path[64], text[128];
    snprintf(path, sizeof path, "/proc/%d/task", process);
    DIR *threads = opendir(path);
    enum run_state state = STATE_ASLEEP;
    for (pid_t thread; state != STATE_HELD && (thread = next_task(threads));) {
        snprintf(path, sizeof path, "/proc/%d/task/%d/stat", process, thread);
        read_kernel_text(path, text, sizeof text);
        /* The line reads: PID (NAME) STATE ... */
        const char *end_of_name = strrchr(text, ')');
        if (end_of_name && strchr("TtD", end_of_name[2]))
            state = STATE_HELD;
        else if (end_of_name && end_of_name[2] == 'R')
            state = STATE_RUNNABLE;
    }
    if (threads)
        closedir(threads);
    return state;
}

/* Linux has long ceased to enforce this limit, and hands it on through any fork, exec or setsid. */
#define MARK RLIMIT_LOCKS

void mark_descendants(void) {
    struct rlimit limit;
    if (getrlimit(MARK, &limit) == 0)
        setrlimit(MARK, &(struct rlimit){(rlim_t)getpid(), limit.rlim_max});
}

pid_t marking_ancestor(pid_t process) {
    struct rlimit own, mark;
    bool has_mark = getrlimit(MARK, &own) == 0 && prlimit(process, MARK, NULL, &mark) == 0 &&
                    mark.rlim_cur != own.rlim_cur && mark.rlim_cur <= INT32_MAX;
    return has_mark ? (pid_t)mark.rlim_cur : 0;
}
