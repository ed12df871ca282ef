/* The log of mtrace, in the format that glibc's mtrace script reads. */
#include <errno.h>
#include <fcntl.h>
#include <mcheck.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "debug.h"

static volatile int log_file = -1;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void write_line(const char *line) {
    int saved_errno = errno;
    (void)!write(log_file, line, strlen(line));
    errno = saved_errno;
}

/* A child has a heap of its own, whose calls do not belong in this log. */
static void stop_in_child(void) {
    log_file = -1;
}

void mtrace(void) {
    const char *path = secure_getenv("MALLOC_TRACE");
    if (log_file >= 0 || !path)
        return;
    pthread_atfork(NULL, NULL, stop_in_child);
    log_file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    write_line("= Start\n");
}

void muntrace(void) {
    if (!log_lock())
        return;
    write_line("= End\n");
    close(log_file);
    log_file = -1;
    log_unlock(true);
}

bool log_lock(void) {
    return log_file >= 0 && pthread_mutex_lock(&mutex) == 0;
}

void log_unlock(bool locked) {
    if (locked)
        pthread_mutex_unlock(&mutex);
}

void log_call(const void *caller, char sign, const void *block, size_t size) {
    char line[96];
    if (log_file < 0)
        return;
    if (sign == '-' || sign == '<')
        snprintf(line, sizeof line, "@ [%p] %c %p\n", caller, sign, block);
    else
        snprintf(line, sizeof line, "@ [%p] %c %p %#zx\n", caller, sign, block, size);
    write_line(line);
}
