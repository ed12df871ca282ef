/* How a reproducer notices a fault that is neither a wrong result nor a crash. */
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "core/machine/machine.h"
#include "program/given.h"

/* The rest runs in a child that must end with status 42, so that any other exit shows. */
void supervise(void) {
    int status = 0;
    if (fork() > 0)
        _exit(wait(&status) < 0 || status != 42 << 8);
#if FOR_A_FLOOD
    dup2(memfd_create("output", 0), STDOUT_FILENO);
    dup2(STDOUT_FILENO, STDERR_FILENO);
    struct rlimit most = {1 << 20, 1 << 20};
    setrlimit(RLIMIT_FSIZE, &most);
#endif
}

/* A process exits only once, and one try may miss a race. So the rest runs in so many children. */
void live_many_times(int times) {
    for (int status = 0; fork() > 0;)
        if (wait(&status) < 0 || status || !--times)
            _exit(status != 0);
}

#include <signal.h>
#include <sys/time.h>

static void end_if_too_large(int unused) {
    static const char complaint[] = "a call takes ever more memory\n";
    if (footprint_of(0).resident > MEMORY_MEGABYTES * MIB)
        _exit(write(STDERR_FILENO, complaint, sizeof complaint - 1) != 0);
}

/* A call that never returns must not take the machine's memory with it. */
void sample_memory(void) {
    struct itimerval often = {{0, 10000}, {0, 10000}};
    struct sigaction action = {.sa_flags = SA_RESTART};
    action.sa_handler = end_if_too_large;
    sigaction(SIGPROF, &action, NULL);
    setitimer(ITIMER_PROF, &often, NULL);
}

#include <pthread.h>

static void *nap_for_ever(void *unused) {
    for (shorten_time_slice();;)
        usleep(1);
    return unused;
}

/* Each time a thread wakes, the kernel may switch between the others. So they race on one processor
 * too. */
void interrupt_often(void) {
    static pthread_t napper;
    if (!napper)
        pthread_create(&napper, NULL, nap_for_ever, NULL);
}
