/* The scheduler runs the threads of an interleave one at a time, and switches between them in
 * the middle of a call. The time that a thread runs between two switches is a turn. A turn ends
 * in one of three ways.
 *
 * At a stop. A preempt statement names an instruction of the library and a count of arrivals
 * there. A count of instructions would change with addresses, clocks and shrinking. A replay
 * gets to its stop by single-stepping. The search for schedules uses a breakpoint, which is much
 * faster, but is safe only with an offset from this very build. Either way the thread then
 * sleeps in its signal handler.
 *
 * In a wait. The thread may need a lock that a stopped thread holds. The main thread polls a
 * slow thread with a signal, whose handler sees futexes, sleeps and spins alike, and costs a
 * thread that does not wait nothing. A thread that waits is held in the handler, or it would run
 * beside the other as soon as its lock was free.
 *
 * At the end of its task.
 *
 * The reproducer of a race has a copy of it, without breakpoints and without the log of steps. */
#pragma once

#include <semaphore.h>

#include "core/machine/machine.h"

/* A thread stops before it runs the library's instruction at `offset` for the `times`th time. With
 * the offset 0, every instruction of the library counts. */
struct stop {
    uintptr_t offset;
    long times;
    /* How many of the library's instructions it has got to since its last stop. */
    long steps;
};

struct scheduled_thread {
    int thread;
    thread_task *task;
    /* The rest belongs to run_scheduled. */
    volatile pid_t id;
    volatile bool has_poll;
    sem_t resume;
    bool has_started, is_ending, is_done;
};

/* They are called when a thread gives up its turn, at a stop or else to wait; when it goes on; and
 * at each of the bounded number of steps that lead to a stop or are logged. */
struct scheduler_hooks {
    void (*pausing)(const struct stop *stop, const void *context);
    void (*going_on)(void);
    void (*stepping)(void);
};
extern struct scheduler_hooks scheduler_hooks;

/* The first runs until it stops, waits or is done; then the next, and so on round. Their threads
 * must be alive. */
void run_scheduled(int count, struct scheduled_thread *members);
/* The next call of this thread stops at each of these in turn. */
void begin_stops(struct stop *first, int count);
void end_stops(void);
/* The thread ends after its task, and keeps its turn until it has. */
void end_scheduled_thread(void);
