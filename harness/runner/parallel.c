#include "runner/parallel.h"

#include <pthread.h>

#include "runner/process.h"

struct work {
    void (*job)(void *, size_t);
    void *context;
    size_t next, count;
};

static void *take_jobs(void *argument) {
    struct work *work = argument;
    for (size_t index; !interrupted && (index = __atomic_fetch_add(
                                            &work->next, 1, __ATOMIC_RELAXED)) < work->count;)
        work->job(work->context, index);
    return NULL;
}

void for_each_in_parallel(size_t count, unsigned jobs, void (*job)(void *, size_t), void *context) {
    struct work work = {job, context, 0, count};
    pthread_t helpers[MAX_JOBS];
    size_t started = 0;
    while (started + 1 < MIN(MIN(jobs, count), MAX_JOBS) &&
           pthread_create(&helpers[started], NULL, take_jobs, &work) == 0)
        started++;
    take_jobs(&work);
    while (started)
        pthread_join(helpers[--started], NULL);
}
