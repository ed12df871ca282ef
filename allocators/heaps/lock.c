/* A spin lock, which is held only for a moment and never across a fork. */
#include <pthread.h>
#include <sched.h>

#include "heaps.h"

static atomic_bool is_locked;

void lock(void) {
    while (atomic_exchange(&is_locked, true))
        sched_yield();
}

void unlock(void) {
    atomic_store(&is_locked, false);
}

__attribute__((constructor)) static void guard_forks(void) {
    pthread_atfork(lock, unlock, unlock);
}
