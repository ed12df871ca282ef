#include "worker/traps/scheduler.h"

#include <pthread.h>
#include <time.h>

#include "core/machine/code.h"
#include "worker/traps/breakpoint.h"
#include "worker/traps/coverage.h"
#include "worker/traps/follow.h"

/* A usual call ends within a few microseconds, so a thread that has run for this long is polled. */
enum { POLL_NANOSECONDS = 100000 };
/* The first polls only look whether the thread is at a futex. Later ones also step it, to see a
 * spin. At about 16 microseconds a step, that takes as long as five polls, and most threads that
 * are merely slow, as in a page fault or an mmap, have finished before it would pay. */
enum { QUICK_POLLS = 3, STEPS_OF_A_POLL = 32 };
/* It is spinning if this many polls in a row find it in a loop that is shorter than half their
 * steps. After MOST_POLLS it loses its turn whatever it does, since a spin may also be a long loop.
 */
enum { POLLS_AT_A_SPIN = 4, MOST_POLLS = 100 };
/* After this many rounds with a poll unanswered, the thread may have blocked the signal. */
enum { ROUNDS_WITH_NO_ANSWER = 32 };
/* A longer call runs on without its stops, and after more turns all threads run freely. */
enum { MOST_STEPS = 50000, MOST_TURNS = 200 };

struct scheduler_hooks scheduler_hooks;
static sem_t turn_is_over;
static volatile bool is_scheduling;
/* Some thread of this interleave has been stopped, or has had to wait. */
static volatile bool has_unfinished_turn;
static struct scheduled_thread *scheduled_by_thread[THREAD_NUMBERS];

__attribute__((tls_model("initial-exec"))) static _Thread_local volatile struct {
    struct scheduled_thread *member;
    struct stop *stops;
    long stops_left, steps, arrivals;
    uintptr_t polled_at;
    int polls, steps_to_poll, laps, polls_in_loop;
} this_thread;

/* The library may install a handler of its own at any time, and gets it back afterwards. */
static struct sigaction step_action, library_trap_action;

static void catch_steps(void) {
    struct sigaction found;
    if (sigaction(SIGTRAP, &step_action, &found) == 0 &&
        found.sa_sigaction != step_action.sa_sigaction)
        library_trap_action = found;
}

static void release_traps(void) {
    catch_steps();
    sigaction(SIGTRAP, &library_trap_action, NULL);
}

static void give_way(const struct stop *stop, const void *context) {
    this_thread.polls = this_thread.steps_to_poll = this_thread.polls_in_loop = 0;
    if (!is_scheduling || thread_id() != this_thread.member->id)
        return;
#if IN_WORKER
    scheduler_hooks.pausing(stop, context);
#endif
    has_unfinished_turn = true;
    sem_post(&turn_is_over);
    while (sem_wait(&this_thread.member->resume) != 0)
        continue;
    catch_steps();
#if IN_WORKER
    scheduler_hooks.going_on();
#endif
}

static bool is_bound_for_stop(void) {
#if IN_WORKER
    if (awaits_breakpoint())
        return false;
#endif
    return this_thread.stops_left && this_thread.steps < MOST_STEPS;
}

static bool steps_through_call(void) {
#if IN_WORKER
    if (is_following())
        return true;
#endif
    return is_bound_for_stop();
}

static void stop_if_due(struct stop *stop, uintptr_t offset, const void *context) {
    stop->steps++;
    if ((stop->offset && stop->offset != offset) || ++this_thread.arrivals < stop->times)
        return;
    this_thread.stops++;
    this_thread.stops_left--;
    this_thread.arrivals = 0;
    give_way(stop, context);
}

static void step_on(void *context) {
    if (!may_step(context)) {
        this_thread.stops_left = 0;
        this_thread.steps_to_poll = 0;
#if IN_WORKER
        follow_lose_track();
#endif
    }
    bool steps = steps_through_call() || this_thread.steps_to_poll;
    set_stepping(context, this_thread.member && steps);
}

static void before_instruction(void *context) {
    int error = errno;
#if IN_WORKER
    if (steps_through_call())
        scheduler_hooks.stepping();
    follow_step(context);
#endif
    finish_copy(context);
    uintptr_t next = next_instruction(context);
    if (is_bound_for_stop() && ++this_thread.steps && offset_of_code(next))
        stop_if_due(this_thread.stops, offset_of_code(next), context);
    if (this_thread.member && this_thread.steps_to_poll) {
        this_thread.steps_to_poll--;
        this_thread.laps += next == this_thread.polled_at && offset_of_code(next);
        if (is_waiting(context))
            give_way(NULL, context);
    }
    step_on(context);
    errno = error;
}

static void after_each_step(int number, siginfo_t *info, void *context) {
    bool is_own = info->si_code == TRAP_TRACE;
#if IN_WORKER
    is_own = is_own || take_breakpoint(info, context);
    if (!is_own && coverage_take_hit(info, context))
        return;
#endif
    if (!is_own) {
        release_traps();
        set_stepping(context, false);
        raise(SIGTRAP);
        return;
    }
    before_instruction(context);
#if IN_WORKER
    while (is_scheduling && !has_unfinished_turn && follow_without_step(context))
        before_instruction(context);
#endif
}

static void on_poll(int number, siginfo_t *info, void *context) {
    int error = errno;
    if (!this_thread.member)
        return;
    this_thread.member->has_poll = false;
    this_thread.polls_in_loop = this_thread.laps > 1 ? this_thread.polls_in_loop + 1 : 0;
    this_thread.polled_at = next_instruction(context);
    this_thread.laps = 0;
    this_thread.steps_to_poll = this_thread.polls < QUICK_POLLS ? 0 : STEPS_OF_A_POLL;
    catch_steps();
    if (is_waiting(context) || this_thread.polls_in_loop == POLLS_AT_A_SPIN ||
        ++this_thread.polls == MOST_POLLS)
        give_way(NULL, context);
    step_on(context);
    errno = error;
}

static void prepare_signals(void) {
    struct sigaction action = {.sa_flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK};
    action.sa_sigaction = on_poll;
    sigaddset(&action.sa_mask, SIGTRAP);
    sigaddset(&action.sa_mask, POLL_SIGNAL);
    sigaction(POLL_SIGNAL, &action, NULL);
    step_action = action;
    step_action.sa_sigaction = after_each_step;
    catch_steps();
}

void begin_stops(struct stop *first, int count) {
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    if (sigismember(&blocked, SIGTRAP))
        return;
    catch_steps();
    this_thread.steps = this_thread.arrivals = 0;
    this_thread.stops = first;
    this_thread.stops_left = count;
    if (steps_through_call())
        start_stepping();
}

void end_stops(void) {
    this_thread.stops_left = 0;
}

void end_scheduled_thread(void) {
    this_thread.member->is_ending = true;
    thread_dismiss(this_thread.member->thread);
}

static void run_scheduled_task(int thread) {
    struct scheduled_thread *member = this_thread.member = scheduled_by_thread[thread];
    member->id = thread_id();
    member->task(thread);
    if (member->is_ending)
        return;
    this_thread.member = NULL;
    member->is_done = true;
    sem_post(&turn_is_over);
}

static bool is_over_within(long nanoseconds) {
    enum { OF_A_SECOND = 1000000000 };
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    nanoseconds += until.tv_nsec;
    until = (struct timespec){until.tv_sec + nanoseconds / OF_A_SECOND, nanoseconds % OF_A_SECOND};
    return sem_timedwait(&turn_is_over, &until) == 0;
}

/* Waits until the thread stops, waits or is done. It can wait for a lock only if another thread
 * was stopped while holding one, so it is polled only then. No poll is sent while the last is
 * unanswered, as on a busy machine. A thread that has blocked the signal could wait unseen, so
 * then all threads are let run freely. */
static void await_turn(struct scheduled_thread *member, bool may_wait) {
    for (long round = 0; !is_over_within(POLL_NANOSECONDS * MIN(1 + round / 4, MOST_POLLS));
         round++) {
        bool polls = may_wait && member->id && !member->has_poll;
        if (polls)
            member->has_poll = true;
        if (member->id && !signal_thread(getpid(), member->id, polls ? POLL_SIGNAL : 0)) {
            member->is_done = true;
            return;
        }
        /* This tests a neighbouring signal, because the scheduler's own handlers block the poll
         * signal while they run. A library that blocks signals blocks them all. */
        if (may_wait && !polls && round >= ROUNDS_WITH_NO_ANSWER &&
            blocks_signal(member->id, POLL_SIGNAL + 1)) {
            is_scheduling = false;
            return;
        }
    }
}

static void let_run(struct scheduled_thread *member) {
    if (member->has_started)
        sem_post(&member->resume);
    else
        thread_assign(member->thread, run_scheduled_task);
    member->has_started = true;
}

/* A library may run code of its own as a thread starts. That could wait for a stopped thread, and
 * be in no turn that could end. So each thread has to be up before the first is stopped. */
static void come_up(int thread) {
}

void run_scheduled(int count, struct scheduled_thread *members) {
    FOR_ITEMS (member, members, count) {
        scheduled_by_thread[member->thread] = member;
        sem_init(&member->resume, 0, 0);
        thread_run(member->thread, come_up);
    }
    sem_init(&turn_is_over, 0, 0);
    prepare_signals();
    is_scheduling = true;
    has_unfinished_turn = false;
    for (int next = 0, turns = 0, left = count, stopped = 0;
         left && is_scheduling && turns < MOST_TURNS; next++) {
        struct scheduled_thread *member = &members[next % count];
        if (member->is_done)
            continue;
        stopped -= member->has_started;
        let_run(member);
        await_turn(member, stopped);
        left -= member->is_done;
        stopped += !member->is_done;
        turns++;
    }
    is_scheduling = false;
    FOR_ITEMS (member, members, count)
        let_run(member);
    FOR_ITEMS (member, members, count)
        thread_await(member->thread);
    FOR_ITEMS (member, members, count)
        if (member->is_ending)
            thread_end(member->thread, NULL);
    release_traps();
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/traps/scheduler.h");
