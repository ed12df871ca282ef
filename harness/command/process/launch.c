#include "command/process/launch.h"

#include <fcntl.h>
#include <sys/wait.h>

#include "command/process/environment.h"
#include "command/process/leftovers.h"
#include "command/process/scratch.h"
#include "command/target/support.h"
#include "core/base/util.h"
#include "core/machine/resources.h"

/* Everything that needs memory is prepared beforehand, because the rest runs after vfork. */
struct launch {
    const struct run *run;
    char *program, *library_folder, *support_folder, **environment;
    /* It is -1 in the foreground. */
    int output_fd;
};

static struct launch launch_of(const struct run *run, int output_fd) {
    const struct request *request = &run->mailbox->request;
    const char *library = run->target->path;
    return (struct launch){run,
                           worker_program(request),
                           format("%.*s.", (int)(basename(library) - library), library),
                           support_file("", request->subject.binding.size_max),
                           environment_for(run),
                           output_fd};
}

/* Gives the worker its descriptors under the numbers that it expects. The command's own may have
 * those very numbers, if it inherited many, so they are first moved out of the way. */
static bool pass_descriptors(const struct launch *launch, int output_fd) {
    const struct run *run = launch->run;
    struct {
        int from, to;
    } all[] = {
        {run->mailbox_fd, MAILBOX_FD},
        {run->journal_fd, JOURNAL_FD},
        {run->mailbox->request.coverage.basic_block_count ? run->target->scan->fd : run->mailbox_fd,
         COVERAGE_FD},
        {open(run->target->path, O_RDONLY | O_CLOEXEC), LIBRARY_FD},
        {open(launch->library_folder, O_PATH | O_CLOEXEC), LIBRARY_FOLDER_FD},
        {open(launch->support_folder, O_PATH | O_CLOEXEC), SUPPORT_FOLDER_FD},
        {output_fd < 0 ? -1 : open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO},
        {output_fd, STDOUT_FILENO},
        {output_fd, STDERR_FILENO}};
    /* In the foreground, the standard streams stay the user's. */
    size_t count = COUNT(all) - (output_fd < 0 ? 3 : 0);
    FOR_ITEMS (each, all, count)
        if ((unsigned)each->from <= STDERR_FILENO ||
            (each->from >= MAILBOX_FD && each->from <= COVERAGE_FD))
            each->from = fcntl(each->from, F_DUPFD_CLOEXEC, COVERAGE_FD + 1);
    FOR_ITEMS (each, all, count)
        if (each->from < 0)
            return false;
    FOR_ITEMS (each, all, count)
        if (dup2(each->from, each->to) < 0)
            return false;
    return true;
}

/* It returns only if the worker could not be started. */
static void execute(const void *context) {
    const struct launch *launch = context;
    const struct run_spec *spec = &launch->run->spec;
    char *usual_arguments[] = {launch->program,
                               launch->run->mailbox->request.needs.early ? "early" : NULL, NULL};
    forbid_core_files();
    /* Huge pages would make each probe of a large block cost 2 MiB. */
    forbid_huge_pages();
    fix_addresses();
    if (pass_descriptors(launch, launch->output_fd) && (!spec->folder || chdir(spec->folder) == 0))
        execve(launch->program, spec->arguments ?: usual_arguments, launch->environment);
}

/* The child shares its parent's memory until it runs its program, so it can leave the cause there.
 */
__attribute__((noinline)) static _Noreturn void
run_child(void (*start)(const void *), const void *context, pid_t parent, volatile int *error) {
    setpgid(0, 0);
    mark_descendants();
    die_with_parent();
    if (getppid() == parent)
        start(context);
    *error = errno;
    _exit(127);
}

pid_t start_process(void (*start)(const void *context), const void *context) {
    pid_t parent = getpid();
    volatile int error = 0;
    /* fork would copy the page tables of every trace in memory, thousands of times. */
    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork)
    if (child == 0)
        run_child(start, context, parent, &error); // NOLINT(clang-analyzer-unix.Vfork)
    if (child < 0 || !error)
        return child;
    waitpid(child, NULL, 0);
    errno = error;
    return -1;
}

pid_t process_spawn(const struct run *run, int output_fd) {
    struct launch launch = launch_of(run, output_fd);
    pid_t child = start_process(execute, &launch);
    if (child < 0)
        die("cannot start a worker for %s: %s", run->target->name, error_text(errno));
    environment_free(launch.environment);
    free(launch.program);
    free(launch.library_folder);
    free(launch.support_folder);
    return child;
}

void run_in_foreground(const struct run *run) {
    struct launch launch = launch_of(run, -1);
    remove_scratch();
    fflush(NULL);
    execute(&launch);
    die("cannot run %s: %s", launch.program, error_text(errno));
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
