#include "worker/traps/scheduler.h"

#include <time.h>

#include "core/machine/code.h"
#include "worker/traps/breakpoint.h"
#include "worker/traps/coverage.h"
#include "worker/traps/follow.h"

/* A thread that is slow to finish gets a look now and then, to see if it waits. All but the first
 * looks follow it for some steps. If it is in a tight loop at several in a row, it is spinning. */
enum { LOOK_NANOSECONDS = 100000, QUICK_LOOKS = 3, STEPS_OF_A_LOOK = 32 };
enum { LOOKS_AT_A_SPIN = 4, MOST_LOOKS = 100, ROUNDS_WITH_NO_ANSWER = 32 };
/* A longer call runs on without its stops, and after more turns all threads run freely. */
enum { MOST_STEPS = 50000, MOST_TURNS = 200 };

static struct turn_hooks hooks;
static sem_t turn_is_over;
static volatile bool turns_are_kept;
static struct turn_taker *takers_by_thread[THREAD_NUMBERS];

static _Thread_local volatile struct {
    struct turn_taker *taker;
    struct stop *stops;
    long stops_left, steps, arrivals;
    uintptr_t looked_at;
    int looks, steps_to_look, laps, looks_in_loop;
} this_turn __attribute__((tls_model("initial-exec")));

/* The library may install a handler of its own at any time, and gets it back afterwards. */
static struct sigaction step_action, earlier_trap_action;

static void catch_steps(void) {
    struct sigaction found;
    if (sigaction(SIGTRAP, &step_action, &found) == 0 &&
        found.sa_sigaction != step_action.sa_sigaction)
        earlier_trap_action = found;
}

static void release_traps(void) {
    catch_steps();
    sigaction(SIGTRAP, &earlier_trap_action, NULL);
}

static void give_way(const struct stop *stop, const void *context) {
    this_turn.looks = this_turn.steps_to_look = this_turn.looks_in_loop = 0;
    if (!turns_are_kept || thread_id() != this_turn.taker->id)
        return;
    hooks.pausing(stop, context);
    sem_post(&turn_is_over);
    while (sem_wait(&this_turn.taker->resume) != 0)
        continue;
    catch_steps();
    hooks.going_on();
}

static bool is_bound_for_stop(void) {
    return this_turn.stops_left && this_turn.steps < MOST_STEPS && !awaits_breakpoint();
}

static void stop_if_due(struct stop *stop, uintptr_t offset, const void *context) {
    stop->steps++;
    if ((stop->offset && stop->offset != offset) || ++this_turn.arrivals < stop->times)
        return;
    this_turn.stops++;
    this_turn.stops_left--;
    this_turn.arrivals = 0;
    give_way(stop, context);
}

static void step_on(void *context) {
    if (!may_step(context)) {
        this_turn.stops_left = 0;
        this_turn.steps_to_look = 0;
        follow_lose_track();
    }
    bool steps = is_bound_for_stop() || this_turn.steps_to_look || is_following();
    set_stepping(context, this_turn.taker && steps);
}

static void after_each_step(int number, siginfo_t *info, void *context) {
    int error = errno;
    if (info->si_code != TRAP_TRACE && !take_breakpoint(info, context)) {
        if (coverage_take_hit(info, context))
            return;
        release_traps();
        set_stepping(context, false);
        raise(SIGTRAP);
        return;
    }
    if (is_bound_for_stop() || is_following())
        hooks.stepping();
    follow_step(context);
    finish_copy(context);
    uintptr_t next = next_instruction(context), offset = offset_of_code(next);
    if (is_bound_for_stop() && ++this_turn.steps && offset)
        stop_if_due(this_turn.stops, offset, context);
    if (this_turn.taker && this_turn.steps_to_look) {
        this_turn.steps_to_look--;
        this_turn.laps += next == this_turn.looked_at && offset;
        if (is_waiting(context))
            give_way(NULL, context);
    }
    step_on(context);
    errno = error;
}

static void at_a_look(int number, siginfo_t *info, void *context) {
    int error = errno;
    if (!this_turn.taker)
        return;
    this_turn.taker->has_look = false;
    this_turn.looks_in_loop = this_turn.laps > 1 ? this_turn.looks_in_loop + 1 : 0;
    this_turn.looked_at = next_instruction(context);
    this_turn.laps = 0;
    this_turn.steps_to_look = this_turn.looks < QUICK_LOOKS ? 0 : STEPS_OF_A_LOOK;
    catch_steps();
    if (is_waiting(context) || this_turn.looks_in_loop == LOOKS_AT_A_SPIN ||
        ++this_turn.looks == MOST_LOOKS)
        give_way(NULL, context);
    step_on(context);
    errno = error;
}

static void prepare_signals(void) {
    struct sigaction action = {.sa_sigaction = at_a_look,
                               .sa_flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK};
    sigaddset(&action.sa_mask, SIGTRAP);
    sigaddset(&action.sa_mask, LOOK_SIGNAL);
    sigaction(LOOK_SIGNAL, &action, NULL);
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
    this_turn.steps = this_turn.arrivals = 0;
    this_turn.stops = first;
    this_turn.stops_left = count;
    if (is_bound_for_stop() || is_following())
        start_stepping();
}

void end_stops(void) {
    this_turn.stops_left = 0;
}

void end_in_turn(void) {
    this_turn.taker->is_ending = true;
    thread_dismiss(this_turn.taker->thread);
}

static void run_in_turns(int thread) {
    struct turn_taker *taker = this_turn.taker = takers_by_thread[thread];
    taker->id = thread_id();
    taker->step(thread);
    if (taker->is_ending)
        return;
    this_turn.taker = NULL;
    taker->is_done = true;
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

/* Only another that has stopped can make it wait. Looks must not pile up while it has no processor,
 * and one that blocks them may be waiting unseen, so all then have to run freely. */
static void await_turn(struct turn_taker *taker, bool may_wait) {
    for (long round = 0; !is_over_within(LOOK_NANOSECONDS * MIN(1 + round / 4, MOST_LOOKS));
         round++) {
        bool looks = may_wait && taker->id && !taker->has_look;
        if (looks)
            taker->has_look = true;
        if (taker->id && !signal_thread(getpid(), taker->id, looks ? LOOK_SIGNAL : 0)) {
            taker->is_done = true;
            return;
        }
        /* The handlers here block the one signal, and a library that blocks it blocks all. */
        if (may_wait && !looks && round >= ROUNDS_WITH_NO_ANSWER &&
            blocks_signal(taker->id, LOOK_SIGNAL + 1)) {
            turns_are_kept = false;
            return;
        }
    }
}

static void let_run(struct turn_taker *taker) {
    if (taker->has_started)
        sem_post(&taker->resume);
    else
        thread_assign(taker->thread, run_in_turns);
    taker->has_started = true;
}

void take_turns(int count, struct turn_taker *takers, struct turn_hooks its_hooks) {
    hooks = its_hooks;
    FOR_ITEMS (taker, takers, count) {
        takers_by_thread[taker->thread] = taker;
        sem_init(&taker->resume, 0, 0);
    }
    sem_init(&turn_is_over, 0, 0);
    prepare_signals();
    turns_are_kept = true;
    for (int next = 0, turns = 0, left = count, stopped = 0;
         left && turns_are_kept && turns < MOST_TURNS; next++) {
        struct turn_taker *taker = &takers[next % count];
        if (taker->is_done)
            continue;
        stopped -= taker->has_started;
        let_run(taker);
        await_turn(taker, stopped);
        left -= taker->is_done;
        stopped += !taker->is_done;
        turns++;
    }
    turns_are_kept = false;
    FOR_ITEMS (taker, takers, count)
        let_run(taker);
    FOR_ITEMS (taker, takers, count)
        thread_await(taker->thread);
    FOR_ITEMS (taker, takers, count)
        if (taker->is_ending)
            thread_end(taker->thread, NULL);
    release_traps();
}
