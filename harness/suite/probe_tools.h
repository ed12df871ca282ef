/* Helpers for probes. A reproducer gets a copy of each that it uses. */
#pragma once

#include <fcntl.h>
#include <malloc.h>
#include <sys/wait.h>

#include "suite/probe.h"

/* Runs `act` in a silent child process, and returns its wait status: 0 if nothing stopped it. */
static inline int status_of(void (*act)(unsigned), unsigned argument) {
    int status = 0;
    forking();
    pid_t child = fork();
    if (child == 0) {
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
        alarm(2);
        act(argument);
        _exit(0);
    }
    forked(child);
    if (child < 0 || waitpid(child, &status, 0) < 0)
        probe_skip("the system refused to fork (ulimit -u)");
    return status;
}

static inline long resident_bytes(void) {
    if (!footprint_of(0).mapped)
        probe_skip("this machine does not tell how much memory a process uses");
    return (long)(footprint_of(0).resident + footprint_of(0).shared);
}

static inline void *needed(const char *name) {
    void *symbol = find(name);
    if (!symbol)
        probe_skip("the target has no %s", name);
    return symbol;
}

static inline unsigned char *served(void *block) {
    if (!block)
        probe_skip("the allocator refused the memory");
    return block;
}

static inline int holds_only(const volatile unsigned char *block, int from, int to, int value) {
    while (from < to && block[from] == value)
        from++;
    return from == to;
}

static inline void tune(int parameter, int value) {
    int (*set)(int, int) = needed("mallopt");
    calling("mallopt");
    if (!set(parameter, value))
        probe_skip("mallopt rejects parameter %d", parameter);
}

/* Gives every other parameter its usual value, which must leave this one alone. */
static inline void tune_all_but(int parameter) {
    static const int usual[][2] = {{M_PERTURB, 0},         {M_MMAP_THRESHOLD, 128 << 10},
                                   {M_MMAP_MAX, 65536},    {M_TRIM_THRESHOLD, 128 << 10},
                                   {M_TOP_PAD, 128 << 10}, {M_ARENA_MAX, 8}};
    int (*set)(int, int) = needed("mallopt");
    for (size_t i = 0; i < sizeof usual / sizeof *usual; i++)
        if (usual[i][0] != parameter)
            set(usual[i][0], usual[i][1]);
}

static inline struct wide_mallinfo statistics(void) {
    struct wide_mallinfo (*wide)(void) = find("mallinfo2");
    if (wide)
        return wide();
    struct mallinfo narrow = ((struct mallinfo(*)(void))needed("mallinfo"))();
    return (struct wide_mallinfo){.arena = (unsigned)narrow.arena,
                                  .ordblks = (unsigned)narrow.ordblks,
                                  .hblks = (unsigned)narrow.hblks,
                                  .hblkhd = (unsigned)narrow.hblkhd,
                                  .uordblks = (unsigned)narrow.uordblks,
                                  .fordblks = (unsigned)narrow.fordblks};
}
