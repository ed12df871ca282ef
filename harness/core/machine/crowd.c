/* Many threads that are alive at once, and still run one at a time. */
#include <pthread.h>
#include <semaphore.h>

#include "core/machine/machine.h"

/* Each stands at the start of its thread's stack. */
struct crowd_member {
    pthread_t id;
    sem_t may_end;
    thread_task *task;
    bool is_last;
};
#define CROWD_STACK_BYTES (256 * KIB)
static sem_t member_has_run;

static void *join_crowd(void *argument) {
    struct crowd_member *member = (struct crowd_member *)argument;
    if (thread_prologue)
        thread_prologue();
    member->task(0);
    if (member->is_last)
        return NULL;
    sem_post(&member_has_run);
    while (sem_wait(&member->may_end) != 0)
        continue;
    return NULL;
}

static bool start_member(struct crowd_member *member) {
    size_t page = (size_t)getpagesize();
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, (char *)member + page, CROWD_STACK_BYTES - page);
    sem_init(&member->may_end, 0, 0);
    if (pthread_create(&member->id, &attributes, join_crowd, member) != 0)
        return false;
    if (member->is_last)
        pthread_join(member->id, NULL);
    while (!member->is_last && sem_wait(&member_has_run) != 0)
        continue;
    return true;
}

bool run_crowd(int count, thread_task *task, void (*ending)(void)) {
    static char *stacks;
    static int room;
    /* In a child that a member has forked, this thread is running on one of those stacks. */
    if ((uintptr_t)pthread_self() - (uintptr_t)stacks < room * CROWD_STACK_BYTES)
        room = 0;
    if (count > room && (stacks = (char *)pages_reserve(count * CROWD_STACK_BYTES)))
        room = count;
    room = stacks ? room : 0;
    sem_init(&member_has_run, 0, 0);
    int started = 0;
    for (; started < MIN(count, room); started++) {
        struct crowd_member *member = (struct crowd_member *)(stacks + started * CROWD_STACK_BYTES);
        member->task = task;
        member->is_last = started == count - 1;
        if (!start_member(member))
            break;
    }
    for (int i = 0; i < MIN(started, count - 1); i++) {
        struct crowd_member *member = (struct crowd_member *)(stacks + i * CROWD_STACK_BYTES);
        if (ending)
            ending();
        sem_post(&member->may_end);
        pthread_join(member->id, NULL);
    }
    return started == count;
}

END_OF_SHARED_CODE;
