#include "command/process/leftovers.h"

#include <dirent.h>
#include <pthread.h>
#include <sys/wait.h>

#include "core/machine/resources.h"

static bool is_own_child(pid_t process) {
    return waitid(P_PID, (id_t)process, &(siginfo_t){0}, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/* The command may have other children, such as those of a shell that it has replaced, and must not
 * end these. So each worker marks whatever it starts. */
static bool is_leftover(pid_t process) {
    pid_t worker = is_own_child(process) ? marking_ancestor(process) : 0;
    return worker && !is_own_child(worker);
}

static bool end_one_generation(void) {
    bool has_ended_any = false;
    DIR *processes = opendir("/proc");
    for (pid_t process; (process = next_task(processes));)
        if (is_leftover(process) && kill(process, SIGKILL) == 0) {
            waitpid(process, NULL, 0);
            has_ended_any = true;
        }
    if (processes)
        closedir(processes);
    return has_ended_any;
}

static void end_unless_done_within(double seconds) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static double done_at;
    pthread_mutex_lock(&lock);
    if (now() >= done_at + seconds) {
        while (end_one_generation())
            continue;
        done_at = now();
    }
    pthread_mutex_unlock(&lock);
}

/* A look at every process of the machine takes about as long as a short worker does. */
void end_leftovers_soon(void) {
    end_unless_done_within(0.1);
}

void end_leftovers(void) {
    end_unless_done_within(0);
}
