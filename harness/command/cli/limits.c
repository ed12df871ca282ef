/* A low limit of the shell would show as some odd failure of a worker, so it is named at the start.
 */
#include <pthread.h>

#include "command/cli/cli.h"
#include "core/base/util.h"
#include "core/machine/resources.h"

static void require_limit(enum shell_limit limit, char letter, const char *what, uint64_t least,
                          uint64_t unit) {
    if (shell_limit(limit) < least)
        die("the limit on %s is too low: raise ulimit -%c from %" PRIu64 " to at least %" PRIu64,
            what, letter, shell_limit(limit) / unit, least / unit);
}

static void *wait_for_lock(void *lock) {
    pthread_mutex_lock(lock);
    pthread_mutex_unlock(lock);
    return NULL;
}

/* The limit also counts the user's other processes, so only a try shows how much of it is left. */
static void require_threads(size_t count) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_t *threads = zeroed(count, sizeof *threads);
    size_t started = 0;
    pthread_mutex_lock(&lock);
    while (started < count && pthread_create(&threads[started], NULL, wait_for_lock, &lock) == 0)
        started++;
    pthread_mutex_unlock(&lock);
    FOR_ITEMS (thread, threads, started)
        pthread_join(*thread, NULL);
    free(threads);
    if (started < count)
        die("only %zu of %zu threads could be started: raise ulimit -u, which is %" PRIu64, started,
            count, shell_limit(LIMIT_PROCESSES));
}

void require_resources(const struct options *options) {
    enum { THREADS_OF_A_JOB = 8, AMPLE_PROCESSES = 2048 };
    require_limit(LIMIT_OPEN_FILES, 'n', "open files", COVERAGE_FD + 1, 1);
    require_limit(LIMIT_STACK, 's', "the stack", MIB, KIB);
    /* It also holds for the files in memory that a worker shares with the command. */
    require_limit(LIMIT_FILE_SIZE, 'f', "the size of a file, in KiB,",
                  JOURNAL_OPS * sizeof(struct op), KIB);
    if (shell_limit(LIMIT_PROCESSES) < AMPLE_PROCESSES)
        require_threads(THREADS_OF_A_JOB * (options->policy.jobs + 1));
}
