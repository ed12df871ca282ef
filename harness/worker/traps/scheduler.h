/* Threads that run one at a time, and change over in the middle of a call. */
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

struct turn_taker {
    int thread;
    thread_step *step;
    /* The rest belongs to take_turns. */
    volatile pid_t id;
    volatile bool has_look;
    sem_t resume;
    bool has_started, is_ending, is_done;
};

/* They are called when a thread gives up its turn, at a stop or else to wait; when it goes on; and
 * at each of the bounded number of steps that lead to a stop or are logged. */
struct turn_hooks {
    void (*pausing)(const struct stop *stop, const void *context);
    void (*going_on)(void);
    void (*stepping)(void);
};

/* The first runs until it stops, waits or is done; then the next, and so on round. Their threads
 * must be alive. */
void take_turns(int count, struct turn_taker *takers, struct turn_hooks hooks);
/* The next call of this thread stops at each of these in turn. */
void begin_stops(struct stop *first, int count);
void end_stops(void);
/* The thread ends after its step, and keeps its turn until it has. */
void end_in_turn(void);
