#include "command/process/process.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/wait.h>

#include "command/process/leftovers.h"
#include "command/target/parts.h"
#include "core/base/util.h"
#include "core/machine/resources.h"

volatile sig_atomic_t interrupted;

volatile sig_atomic_t has_work_to_save;

static void end_by_signal(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

/* A read from a pipe, say, may never return to see that the command was interrupted. */
static void end_unless_saving(int unused) {
    if (!has_work_to_save)
        end_by_signal(interrupted);
}

static void note_signal(int number) {
    enum { SECONDS_TO_WIND_UP = 1 };
    if (interrupted)
        return;
    interrupted = number;
    signal(SIGALRM, end_unless_saving);
    alarm(SECONDS_TO_WIND_UP);
}

/* A write beyond ulimit -f then returns an error. Workers would inherit SIG_IGN, but not this. */
static void do_nothing(int unused) {
}

void processes_start(void) {
    /* Orphans of a worker come to this process, so that it can reap them. */
    adopt_orphans();
    atexit(end_leftovers);
    signal(SIGCHLD, SIG_DFL);
    signal(SIGXFSZ, do_nothing);
    FOR_EACH (number, SIGINT, SIGTERM, SIGHUP)
        if (signal((int)number, note_signal) == SIG_IGN && number == SIGHUP)
            signal(SIGHUP, SIG_IGN);
}

void exit_if_interrupted(void) {
    if (!interrupted)
        return;
    warn("interrupted");
    end_leftovers();
    end_by_signal(interrupted);
}

struct environment {
    char **entries;
    size_t count;
};

/* Sets or removes a variable. With a separator, the user's own value follows the new one. */
static void put(struct environment *environment, const char *name, const char *value,
                const char *separator) {
    size_t length = strlen(name), kept = 0;
    AUTO_FREE char *old = NULL;
    for (size_t i = 0; i < environment->count; i++)
        if (strncmp(environment->entries[i], name, length) == 0 &&
            environment->entries[i][length] == '=') {
            free(old);
            old = environment->entries[i];
        } else {
            environment->entries[kept++] = environment->entries[i];
        }
    environment->count = kept;
    const char *own = separator && old ? old + length + 1 : NULL;
    if (value)
        environment->entries[environment->count++] =
            format("%s=%s%s%s", name, value, own ? separator : "", own ? own : "");
}

static void put_setting(struct environment *environment, const char *setting) {
    AUTO_FREE char *name = format("%s", setting);
    char *value = name;
    strsep(&value, "=");
    put(environment, name, value, NULL);
}

/* ASan's malloc spends an eighth of a block's size on its shadow, so it refuses very large ones. A
 * target with a start-up of its own may take its whole heap from there, as much as a GiB. */
static unsigned largest_megabytes_under_asan(const struct binding *binding) {
    return binding->init_count || interface_of(binding)->finds_its_calls ? 1100 : 256;
}

static char *libraries_to_preload(const struct request *request) {
    const struct binding *binding = &request->subject.binding;
    char *list = format("%s", "");
    /* libFuzzer must not get the target's operator new, so the usual one comes first. */
    if (binding->preloaded)
        append(&list, "%s%s", request->mode == MODE_FUZZ ? "libstdc++.so.6 " : "", binding->path);
    if (!uses_operators(request))
        return list;
    AUTO_FREE char *path = part_path(CXX_LIBRARY, binding->size_max);
    /* The loader would split such a path, or expand parts of it. */
    if (strpbrk(path, " :$"))
        append(&list, " /proc/self/fd/%d/" CXX_LIBRARY, PARTS_FOLDER_FD);
    else
        append(&list, " %s", path);
    return list;
}

static struct environment environment_for(const struct launch *launch) {
    const struct binding *binding = &launch->request->subject.binding;
    struct environment environment = {0};
    while (environ[environment.count])
        environment.count++;
    environment.entries = zeroed(environment.count + launch->setting_count + 8, sizeof(char *));
    for (size_t i = 0; i < environment.count; i++)
        environment.entries[i] = format("%s", environ[i]);
    FOR_ITEMS (setting, launch->settings, launch->setting_count)
        put_setting(&environment, *setting);
    AUTO_FREE char *preload = libraries_to_preload(launch->request);
    put(&environment, "LD_PRELOAD", *preload ? preload : NULL, NULL);
    /* Without this room, dlopen fails on allocators that use static thread-local storage. */
    if (!binding->interposed)
        put(&environment, "GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=65536", ":");
    /* Loading through a descriptor hides the library's own folder from $ORIGIN. */
    if (strcmp(binding->path, launch->library) != 0) {
        AUTO_FREE char *folder = format("/proc/self/fd/%d", LIBRARY_FOLDER_FD);
        put(&environment, "LD_LIBRARY_PATH", folder, ":");
    }
    /* Where the command reads the reports it also names their frames. A symboliser that the worker
     * started would inherit its limits and its failing system calls. */
    bool is_watched = !launch->request->foreground;
    /* A crash of a second build is to read just as that of the plain one, whose finding it repeats.
     */
    bool reports_crashes = binding->sanitized && !(binding->is_second_build && is_watched);
    /* To choose its colours, UBSan would ask whether it prints to a terminal, which changes errno.
     */
    AUTO_FREE char *common =
        format("exitcode=%d:symbolize=%d:print_stacktrace=1:abort_on_error=%d:"
               "handle_segv=%d:handle_sigbus=%d:handle_sigfpe=%d%s",
               SANITIZER_EXIT, !is_watched, !is_watched, reports_crashes, reports_crashes,
               reports_crashes, is_watched ? ":color=never" : "");
    AUTO_FREE char *undefined = format("%s:halt_on_error=%d", common, !is_watched);
    AUTO_FREE char *address =
        format("%s:allocator_may_return_null=1:detect_leaks=0:print_legend=0:quarantine_size_mb=16:"
               "max_allocation_size_mb=%u:detect_odr_violation=0:use_sigaltstack=0",
               common, largest_megabytes_under_asan(binding));
    if (binding->sanitized || launch->request->mode == MODE_FUZZ) {
        put(&environment, "ASAN_OPTIONS", address, ":");
        put(&environment, "UBSAN_OPTIONS", undefined, ":");
    }
    if (launch->options.environment)
        put_setting(&environment, launch->options.environment);
    environment.entries[environment.count] = NULL;
    return environment;
}

/* Everything that needs memory is prepared beforehand, because the rest runs after vfork. */
struct plan {
    char *program, *library_folder, *parts_folder;
    struct environment environment;
};

static struct plan plan_for(const struct launch *launch) {
    char *folder =
        format("%.*s", (int)(basename(launch->library) - launch->library), launch->library);
    return (struct plan){worker_program(launch->request), folder,
                         part_path("", launch->request->subject.binding.size_max),
                         environment_for(launch)};
}

static void execute(const struct launch *launch, const struct plan *plan) {
    dup2(launch->mailbox_fd, MAILBOX_FD);
    dup2(launch->journal_fd, JOURNAL_FD);
    if (launch->request->coverage.block_count)
        dup2(launch->coverage_fd, COVERAGE_FD);
    dup2(open(launch->library, O_RDONLY | O_CLOEXEC), LIBRARY_FD);
    dup2(open(plan->library_folder, O_PATH | O_CLOEXEC), LIBRARY_FOLDER_FD);
    dup2(open(plan->parts_folder, O_PATH | O_CLOEXEC), PARTS_FOLDER_FD);
    forbid_core_files();
    /* Huge pages would make each probe of a large block cost 2 MiB. */
    forbid_huge_pages();
    fix_addresses();
    if (!launch->options.folder || chdir(launch->options.folder) == 0)
        execve(plan->program,
               launch->options.arguments
                   ? launch->options.arguments
                   : (char *[]){plan->program, launch->request->needs.early ? "early" : NULL, NULL},
               plan->environment.entries);
}

__attribute__((noinline)) static _Noreturn void run_child(const struct launch *launch,
                                                          const struct plan *plan, pid_t parent) {
    setpgid(0, 0);
    mark_descendants();
    die_with_parent();
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(launch->output_fd, STDOUT_FILENO);
    dup2(launch->output_fd, STDERR_FILENO);
    if (getppid() == parent)
        execute(launch, plan);
    _exit(127);
}

pid_t process_spawn(const struct launch *launch) {
    struct plan plan = plan_for(launch);
    pid_t parent = getpid();
    /* fork would copy the page tables of every trace in memory, thousands of times. */
    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork)
    if (child == 0)
        run_child(launch, &plan, parent); // NOLINT(clang-analyzer-unix.Vfork)
    if (child < 0)
        die("cannot start a worker: %s", error_text(errno));
    for (size_t i = 0; i < plan.environment.count; i++)
        free(plan.environment.entries[i]);
    free(plan.environment.entries);
    free(plan.program);
    free(plan.library_folder);
    free(plan.parts_folder);
    return child;
}

void process_become(const struct launch *launch) {
    struct plan plan = plan_for(launch);
    fflush(NULL);
    execute(launch, &plan);
    die("cannot run %s: %s", plan.program, error_text(errno));
}

bool process_has_ended(pid_t process) {
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid;
}

int process_reap(pid_t process) {
    int status = 0;
    kill(-process, SIGKILL);
    kill(process, SIGKILL);
    waitpid(process, &status, 0);
    while (waitpid(-process, NULL, 0) > 0)
        continue;
    end_leftovers_soon();
    return status;
}

struct work {
    void (*job)(void *, size_t);
    void *context;
    size_t next, count;
};

static void *take_jobs(void *argument) {
    struct work *work = argument;
    for (size_t index; !interrupted && (index = __atomic_fetch_add(
                                            &work->next, 1, __ATOMIC_RELAXED)) < work->count;)
        work->job(work->context, index);
    return NULL;
}

void for_each_in_parallel(size_t count, uint64_t jobs, void (*job)(void *, size_t), void *context) {
    struct work work = {job, context, 0, count};
    pthread_t helpers[MAX_JOBS];
    size_t started = 0;
    while (started + 1 < MIN(MIN(jobs, count), MAX_JOBS) &&
           pthread_create(&helpers[started], NULL, take_jobs, &work) == 0)
        started++;
    take_jobs(&work);
    while (started)
        pthread_join(helpers[--started], NULL);
}
