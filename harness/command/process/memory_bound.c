#include "command/process/memory_bound.h"

#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct memory_share *shares;
static unsigned waiting_after_eviction;

/* Workers go on growing between two looks at them, so several together get a little less. */
static uint64_t limit_for_several(uint64_t limit) {
    return limit - limit / 10;
}

static bool try_to_enter(struct memory_share *share) {
    pthread_mutex_lock(&lock);
    uint64_t sum = share->expected;
    for (const struct memory_share *other = shares; other; other = other->next)
        sum += MAX(other->held, other->expected);
    bool enters = (share->is_evicted || !waiting_after_eviction) &&
                  (!shares || sum <= limit_for_several(share->limit));
    if (enters) {
        *share = (struct memory_share){share->limit, share->expected, .next = shares};
        shares = share;
    }
    pthread_mutex_unlock(&lock);
    return enters;
}

bool memory_enter(struct memory_share *share, bool (*goes_on)(void *context), void *context) {
    unsigned was_evicted = share->is_evicted;
    share->expected = MAX(share->expected, 2 * share->held);
    pthread_mutex_lock(&lock);
    waiting_after_eviction += was_evicted;
    pthread_mutex_unlock(&lock);
    bool has_entered;
    while (!(has_entered = try_to_enter(share)) && goes_on(context))
        usleep(2000);
    pthread_mutex_lock(&lock);
    waiting_after_eviction -= was_evicted;
    pthread_mutex_unlock(&lock);
    return has_entered;
}

/* The second largest of the workers if their sum is too large, or else NULL. */
static struct memory_share *next_to_evict(uint64_t own, uint64_t limit) {
    struct memory_share *largest = NULL, *second = NULL;
    uint64_t sum = own;
    for (struct memory_share *each = shares; each; each = each->next) {
        if (each->is_evicted || !each->process)
            continue;
        sum += each->held;
        if (!largest || each->held > largest->held) {
            second = largest;
            largest = each;
        } else if (!second || each->held > second->held) {
            second = each;
        }
    }
    return sum > limit_for_several(limit) ? second : NULL;
}

bool memory_update(struct memory_share *share, pid_t process, uint64_t held) {
    uint64_t own = footprint_of(getpid()).resident;
    pthread_mutex_lock(&lock);
    share->process = process;
    share->held = share->is_evicted ? share->held : held;
    for (struct memory_share *victim; (victim = next_to_evict(own, share->limit));) {
        victim->is_evicted = true;
        kill(-victim->process, SIGKILL);
    }
    pthread_mutex_unlock(&lock);
    /* The command counts too, but the long traces that it may hold must not starve every worker. */
    return held <= share->limit - MIN(own, share->limit / 8);
}

void memory_spare(struct memory_share *share) {
    pthread_mutex_lock(&lock);
    share->process = 0;
    pthread_mutex_unlock(&lock);
}

void memory_leave(struct memory_share *share) {
    pthread_mutex_lock(&lock);
    struct memory_share **link = &shares;
    while (*link != share)
        link = &(*link)->next;
    *link = share->next;
    pthread_mutex_unlock(&lock);
}
