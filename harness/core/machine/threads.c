/* Numbered threads that run one task at a time, forked children, and hints to the kernel's
 * scheduler. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "core/machine/machine.h"

/* A forked child uses the second half. */
static struct thread {
    pthread_t id;
    sem_t go, done;
    thread_task *task;
    bool alive, ending, has_prologue;
    int rounds;
} all_threads[2 * THREAD_NUMBERS], *numbered_threads = all_threads;
static pthread_key_t exit_key;

int destructor_round = 2;

/* The earlier rounds only set the key again, so the task runs after the allocator's destructors. */
static void on_thread_exit(void *argument) {
    struct thread *thread = (struct thread *)argument;
    if (++thread->rounds >= destructor_round)
        thread->task((int)(thread - numbered_threads));
    else
        pthread_setspecific(exit_key, thread);
}

#define STACK_BYTES MIB
static char *thread_stacks;

/* Call this early, so that a thread can be had later, when memory cannot. */
bool threads_prepare(void) {
    if (!thread_stacks && pthread_key_create(&exit_key, on_thread_exit) == 0)
        thread_stacks = (char *)pages_reserve(THREAD_NUMBERS * STACK_BYTES);
    return thread_stacks;
}

static void wait_for(sem_t *semaphore) {
    while (sem_wait(semaphore) != 0)
        continue;
}

void (*thread_prologue)(void);

static void *serve_tasks(void *argument) {
    struct thread *thread = (struct thread *)argument;
    if (thread->has_prologue) {
        thread_prologue();
        sem_post(&thread->done);
    }
    for (wait_for(&thread->go); !thread->ending; wait_for(&thread->go)) {
        thread->task((int)(thread - numbered_threads));
        sem_post(&thread->done);
    }
    if (thread->task)
        pthread_setspecific(exit_key, thread);
    return NULL;
}

/* In a forked child, the C library gives new threads the stacks of those that are gone, and so
 * their ids. This does the same, but for the child's own stack. No thread has the number 0, so that
 * is spare. */
static char *stack_for_thread(int number) {
    char *usual = thread_stacks + number * STACK_BYTES;
    bool is_taken = (uintptr_t)pthread_self() - (uintptr_t)usual < STACK_BYTES;
    return is_taken ? thread_stacks : usual;
}

bool thread_start(int number) {
    struct thread *thread = &numbered_threads[number];
    if (thread->alive || !threads_prepare())
        return thread->alive;
    *thread = (struct thread){0};
    thread->has_prologue = thread_prologue;
    sem_init(&thread->go, 0, 0);
    sem_init(&thread->done, 0, 0);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack_for_thread(number), STACK_BYTES);
    suspend_limit(true);
    thread->alive = pthread_create(&thread->id, &attributes, serve_tasks, thread) == 0;
    if (thread->alive && thread->has_prologue)
        wait_for(&thread->done);
    suspend_limit(false);
    return thread->alive;
}

void thread_assign(int number, thread_task *task) {
    numbered_threads[number].task = task;
    sem_post(&numbered_threads[number].go);
}

void thread_await(int number) {
    wait_for(&numbered_threads[number].done);
}

void thread_run(int number, thread_task *task) {
    if (!thread_start(number))
        return;
    thread_assign(number, task);
    thread_await(number);
}

void thread_end(int number, thread_task *last_task) {
    if (last_task ? !thread_start(number) : !numbered_threads[number].alive)
        return;
    numbered_threads[number].ending = true;
    thread_assign(number, last_task);
    pthread_join(numbered_threads[number].id, NULL);
    numbered_threads[number].alive = false;
}

/* Recent kernels let a waking thread preempt another only if its time slice is the shorter. */
void shorten_time_slice(void) {
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t nanoseconds, deadline, period;
    } attributes = {sizeof attributes, SCHED_OTHER, .nice = nice(0), .nanoseconds = 100000};
    syscall(SYS_sched_setattr, 0, &attributes, 0);
}

void yield_processor(void) {
    sched_yield();
}

void stay_on_processor(void) {
    cpu_set_t processors;
    CPU_ZERO(&processors);
    CPU_SET(MAX(sched_getcpu(), 0), &processors);
    sched_setaffinity(0, sizeof processors, &processors);
}

pid_t start_child(thread_task *task) {
    pid_t child = fork();
    if (child == 0) {
        numbered_threads = all_threads + THREAD_NUMBERS;
        task(0);
        _exit(WEXITSTATUS(CHILD_FINISHED));
    }
    return child;
}

int await_child(pid_t child) {
    int status = -1;
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return status;
}

bool thread_is_alive(int number) {
    return numbered_threads[number].alive;
}

unsigned processor_count(void) {
    cpu_set_t processors;
    return sched_getaffinity(0, sizeof processors, &processors) ? 1 : CPU_COUNT(&processors);
}

/* The first call only records which processors the process may use. So it has to come before any
 * call of stay_on_processor. */
void use_any_processor(void) {
    static cpu_set_t allowed;
    if (CPU_COUNT(&allowed))
        sched_setaffinity(0, sizeof allowed, &allowed);
    else
        sched_getaffinity(0, sizeof allowed, &allowed);
}

void thread_dismiss(int number) {
    numbered_threads[number].ending = true;
    thread_assign(number, NULL);
}

pid_t thread_id(void) {
    return (pid_t)syscall(SYS_gettid);
}

END_OF_SHARED_CODE;
