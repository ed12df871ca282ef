/* Helpers for probes. A reproducer gets a copy of each that it uses. */
#pragma once

#include <fcntl.h>
#include <malloc.h>
#include <sys/wait.h>

#include "worker/script/probe.h"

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

/* A size that 32 bits cannot hold, or 0 if size_t has no more. */
static inline size_t giant_size(void) {
    return sizeof(size_t) > 4 ? (size_t)UINT32_MAX + 1 + 0x12340 : 0;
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

/* A mallinfo whose ten fields are as wide as those of mallinfo2 breaks another rule, and is read as
 * it was meant. */
static inline struct wide_mallinfo statistics_from(const char *name) {
    struct wide_mallinfo wide;
    struct mallinfo narrow;
    size_t written = call_for_statistics(needed(name), &wide, sizeof wide);
    bool is_wide = strcmp(name, "mallinfo2") == 0 || written > sizeof wide - sizeof(size_t);
    if (written > (is_wide ? sizeof wide : sizeof narrow))
        probe_skip("%s returns a structure that is not known", name);
    if (is_wide)
        return wide;
    memcpy(&narrow, &wide, sizeof narrow);
    return (struct wide_mallinfo){.arena = (unsigned)narrow.arena,
                                  .ordblks = (unsigned)narrow.ordblks,
                                  .hblks = (unsigned)narrow.hblks,
                                  .hblkhd = (unsigned)narrow.hblkhd,
                                  .uordblks = (unsigned)narrow.uordblks,
                                  .fordblks = (unsigned)narrow.fordblks};
}

static inline struct wide_mallinfo statistics(void) {
    return statistics_from(find("mallinfo2") ? "mallinfo2" : "mallinfo");
}

/* Free space may serve a request of any size. So this asks until one needs new memory, and returns
 * whether that got a mapping of its own. Some allocators count only the bytes of such mappings. */
static inline bool needs_own_mapping(size_t size) {
    struct wide_mallinfo before = statistics();
    for (size_t left = before.fordblks / size + 1; left > 0; left--) {
        served(malloc_(size));
        struct wide_mallinfo after = statistics();
        if (after.hblks > before.hblks || after.hblkhd > before.hblkhd + size / 2)
            return true;
        if (after.arena > before.arena)
            break;
    }
    return false;
}
