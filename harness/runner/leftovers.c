#include "runner/leftovers.h"

#include <dirent.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "machine/resources.h"

/* The command may have other children, such as those of a shell that it has replaced, and must not
 * end these. So each worker puts its own id into a limit that Linux has long ceased to enforce.
 * Whatever the worker starts inherits that, through any fork, exec or new session. */
#define MARK RLIMIT_LOCKS

void mark_descendants(void) {
    struct rlimit limit;
    if (getrlimit(MARK, &limit) == 0)
        setrlimit(MARK, &(struct rlimit){(rlim_t)getpid(), limit.rlim_max});
}

static bool is_own_child(pid_t process) {
    return waitid(P_PID, (id_t)process, &(siginfo_t){0}, WEXITED | WNOHANG | WNOWAIT) == 0;
}

static bool is_leftover(pid_t process) {
    struct rlimit own, mark;
    return is_own_child(process) && getrlimit(MARK, &own) == 0 &&
           prlimit(process, MARK, NULL, &mark) == 0 && mark.rlim_cur != own.rlim_cur &&
           mark.rlim_cur <= INT32_MAX && !is_own_child((pid_t)mark.rlim_cur);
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
