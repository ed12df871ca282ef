/* The moments before a process's constructors, after its destructors and after its main thread. */
#include <pthread.h>
#include <sys/syscall.h>

#include "core/machine/machine.h"

void start_c_library(char **arguments, char **environment) {
    environ = environment;
    program_invocation_name = arguments[0];
    program_invocation_short_name =
        strrchr(arguments[0], '/') ? strrchr(arguments[0], '/') + 1 : arguments[0];
}

static thread_task *exit_task;

static void run_exit_task(void *unused) {
    if (exit_task)
        exit_task(0);
}

/* Unlike atexit, this does not tie the handler to the program's own destructors. */
static void register_exit_task(void) {
    extern int register_handler(void (*)(void *), void *, void *) __asm__("__cxa_atexit");
    register_handler(run_exit_task, NULL, NULL);
}

/* Handlers run in reverse, and the one that runs the destructors has yet to be registered. */
void prepare_late_exit(void) {
    register_exit_task();
}

void exit_into(thread_task *task, bool after_destructors) {
    exit_task = task;
    if (!after_destructors)
        register_exit_task();
    exit(0);
}

/* The kernel clears this, and wakes its waiter, once the main thread is gone. pthread_join would
 * wait in the same way, but ASan aborts on a join of a thread that it did not start. */
static volatile int main_thread_lives = 1;

static void *succeed_main_thread(void *task) {
    enum { FUTEX_WAIT };
    while (main_thread_lives)
        syscall(SYS_futex, &main_thread_lives, FUTEX_WAIT, 1, NULL);
    if (thread_prologue)
        thread_prologue();
    suspend_limit(false);
    ((thread_task *)task)(0);
    return NULL;
}

void end_main_thread(thread_task *task) {
    extern int take_backtrace(void **, int) __asm__("backtrace")
        __attribute__((weak, visibility("default")));
    pthread_t successor;
    void *frame;
    syscall(SYS_set_tid_address, &main_thread_lives);
    suspend_limit(true);
    /* glibc's pthread_exit aborts if it cannot load the unwinder. backtrace loads it, or says so.
     */
    if ((!take_backtrace || take_backtrace(&frame, 1)) &&
        pthread_create(&successor, NULL, succeed_main_thread, (void *)task) == 0)
        pthread_exit(NULL);
    suspend_limit(false);
}

END_OF_SHARED_CODE;
