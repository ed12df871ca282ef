#include "base/pages.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

void *pages_reserve(size_t bytes) {
    const size_t guard = 64 * KIB;
    char *start = mmap(NULL, bytes + 2 * guard, PROT_NONE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED || mprotect(start + guard, bytes, PROT_READ | PROT_WRITE) != 0)
        return NULL;
    return start + guard;
}

struct footprint footprint_of(pid_t process) {
    char text[128] = "/proc/self/statm";
    if (process)
        snprintf(text, sizeof text, "/proc/%d/statm", process);
    int fd = open(text, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return (struct footprint){0};
    ssize_t length = read(fd, text, sizeof text - 1);
    close(fd);
    text[MAX(length, 0)] = '\0';
    char *cursor = text;
    uint64_t mapped = strtoull(cursor, &cursor, 10), resident = strtoull(cursor, &cursor, 10);
    uint64_t shared = strtoull(cursor, &cursor, 10), page = (uint64_t)getpagesize();
    return (struct footprint){mapped * page, (resident - MIN(shared, resident)) * page};
}
