/* The threads and the forked child of a trace. Outside `parallel`, one thread runs at a time. */
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "executor/parts.h"
#include "machine/machine.h"

#define STACK_BYTES MIB

struct thread {
    struct strand strand;
    pthread_t id;
    bool alive, rearmed, naps;
    sem_t start, done;
    /* The statement to run next; NULL to end. Afterwards, what follows it. */
    const struct op *work;
};

static struct thread all_threads[ALL_THREADS], *threads = all_threads;
/* Reserved at the start, so that a thread can be had while memory cannot. */
static char *stacks;
static pthread_key_t exit_key;
static unsigned not_yet_arrived;
static volatile bool busy_wanted;

static struct strand *fresh_strand(struct thread *thread) {
    thread->strand = (struct strand){.activity = &model.mailbox->activities[thread - all_threads]};
    return &thread->strand;
}

/* The first round only sets the key again, so the body runs after the allocator's destructors. */
static void run_destructor(void *argument) {
    struct thread *thread = argument;
    thread->rearmed = !thread->rearmed;
    if (thread->rearmed)
        pthread_setspecific(exit_key, thread);
    else
        run_body(&thread->strand, thread->work + 1);
}

bool threads_start(void) {
    executor.main = fresh_strand(threads);
    stacks = pages_reserve(ALL_THREADS * STACK_BYTES);
    return stacks && pthread_key_create(&exit_key, run_destructor) == 0;
}

static void wait_for(sem_t *semaphore) {
    while (sem_wait(semaphore) != 0)
        continue;
}

static void start_together(void) {
    __atomic_sub_fetch(&not_yet_arrived, 1, __ATOMIC_ACQ_REL);
    while (__atomic_load_n(&not_yet_arrived, __ATOMIC_ACQUIRE))
        yield_processor();
}

static void *serve(void *argument) {
    struct thread *thread = argument;
    for (wait_for(&thread->start); thread->work; wait_for(&thread->start)) {
        const struct op *work = thread->work;
        if (work->kind == OP_DESTRUCTOR) {
            pthread_setspecific(exit_key, thread);
            break;
        }
        thread->strand.busy = work->kind == OP_BUSY;
        if (thread->strand.busy && thread->naps)
            shorten_time_slice();
        if (blocks.shared)
            start_together();
        thread->work = run_body(&thread->strand, work + 1);
        while (work->kind == OP_BUSY && busy_wanted && !executor.stopping) {
            if (thread->naps)
                usleep(1);
            run_body(&thread->strand, work + 1);
        }
        sem_post(&thread->done);
    }
    return NULL;
}

/* NULL where the statement has to run on the main thread instead. */
static struct thread *thread_numbered(struct strand *strand, uint64_t number) {
    struct thread *thread = &threads[number];
    if (thread->alive)
        return thread;
    if (!backend.threads || strand->denied)
        return NULL;
    fresh_strand(thread);
    sem_init(&thread->start, 0, 0);
    sem_init(&thread->done, 0, 0);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stacks + (size_t)(thread - all_threads) * STACK_BYTES,
                          STACK_BYTES);
    suspend_limit(true);
    enter(strand, PHASE_WAIT, model.situation);
    int error = pthread_create(&thread->id, &attributes, serve, thread);
    leave(strand);
    suspend_limit(false);
    if (error)
        give_up("a thread could not be started: the system or the allocator refused the resources");
    thread->alive = true;
    return thread;
}

static void assign(struct thread *thread, const struct op *work) {
    thread->work = work;
    sem_post(&thread->start);
}

static void end_thread(struct strand *strand, struct thread *thread, const struct op *last_work) {
    strand->kind = OP_JOIN;
    enter(strand, PHASE_WAIT, situation_of(&thread->strand));
    assign(thread, last_work);
    pthread_join(thread->id, NULL);
    leave(strand);
    thread->alive = false;
}

void join_thread(struct strand *strand, uint64_t number) {
    if (threads[number].alive)
        end_thread(strand, &threads[number], NULL);
}

void join_all(struct strand *strand) {
    for (uint64_t number = 1; number <= MAX_THREAD; number++)
        join_thread(strand, number);
}

const struct op *run_thread(struct strand *strand, const struct op *op) {
    struct thread *thread = thread_numbered(strand, op->arg[0]);
    if (!thread)
        return run_body(strand, op + 1);
    if (op->kind == OP_DESTRUCTOR) {
        end_thread(strand, thread, op);
        return op_skip(op);
    }
    assign(thread, op);
    wait_for(&thread->done);
    return thread->work;
}

static void wait_for_members(const struct op *first, enum op_kind kind) {
    for (const struct op *member = first; member->kind != OP_END; member = op_skip(member))
        if (member->kind == kind)
            wait_for(&threads[member->arg[0]].done);
}

const struct op *run_parallel(struct strand *strand, const struct op *op) {
    const struct op *first = op + 1;
    bool possible =
        backend.threads && !is_starved(strand) && !model.request->avoided[RULE_PARALLEL];
    if (!possible) {
        for (const struct op *member = first; member->kind != OP_END;)
            member = run_body(strand, member + 1);
        return op_skip(op);
    }
    not_yet_arrived = 0;
    for (const struct op *member = first; member->kind != OP_END; member = op_skip(member))
        not_yet_arrived += thread_numbered(strand, member->arg[0]) != NULL;
    enum rule_id outer = model.situation;
    model.situation = outer ? outer : RULE_PARALLEL;
    blocks.shared = busy_wanted = true;
    /* A thread that wakes from a nap interrupts another in the middle of a call, so a race shows
     * even when they all share one processor. The first two busy threads never nap. */
    unsigned busy_threads = 0;
    for (const struct op *member = first; member->kind != OP_END; member = op_skip(member)) {
        threads[member->arg[0]].naps = member->kind == OP_BUSY && ++busy_threads > 2;
        assign(&threads[member->arg[0]], member);
    }
    wait_for_members(first, OP_THREAD);
    busy_wanted = false;
    wait_for_members(first, OP_BUSY);
    /* Damage that a race left behind belongs to the race. */
    blocks.shared = false;
    live_verify_all(strand);
    model.situation = outer;
    return op_skip(op);
}

static _Noreturn void run_child(const struct strand *parent, const struct op *op) {
    die_with_parent();
    blocks_after_fork();
    threads = all_threads + THREADS_PER_PROCESS;
    struct strand *strand = fresh_strand(threads);
    strand->denied = parent->denied;
    model.situation = RULE_FORK;
    executor.main = strand;
    run_body(strand, op + 1);
    mark_position(strand, op);
    live_verify_all(strand);
    model.mailbox->child_finished = true;
    _exit(0);
}

const struct op *run_fork(struct strand *strand, const struct op *op) {
    static pthread_mutex_t one_child = PTHREAD_MUTEX_INITIALIZER;
    struct mailbox *mailbox = model.mailbox;
    if (!in_force(RULE_FORK) || model.request->avoided[RULE_FORK] || executor.stopping)
        return op_skip(op);
    pthread_mutex_lock(&one_child);
    mailbox->child_finished = false;
    enter(strand, PHASE_CALL, RULE_FORK);
    pid_t child = fork();
    if (child == 0)
        run_child(strand, op);
    if (child < 0)
        give_up("the system refused to fork");
    int status = 0;
    enter(strand, PHASE_WAIT, RULE_FORK);
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (!mailbox->child_finished) {
        mailbox->child_status = status;
        mailbox->child_died = true;
        if (model.request->foreground && status)
            raise(WIFSIGNALED(status) ? WTERMSIG(status) : SIGABRT);
        _exit(0);
    }
    leave(strand);
    pthread_mutex_unlock(&one_child);
    return op_skip(op);
}
