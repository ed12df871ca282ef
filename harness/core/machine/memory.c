/* Mappings, how much of them a process has, and a limit on that. */
#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "core/machine/machine.h"

/* A hint at room below the program, which the kernel by itself would give out last; or NULL. */
static void *place_apart(uint64_t bytes) {
    static uint64_t next = sizeof(void *) > 4 ? BIT(46) : BIT(29);
    uint64_t place = next;
    next += (bytes + MIB - 1) / MIB * MIB;
    return sizeof(void *) > 4 || next < GIB + GIB / 4 ? (void *)(uintptr_t)place : NULL;
}

void *pages_reserve(size_t bytes) {
    const size_t guard = 64 * KIB;
    char *start = (char *)mmap(place_apart(bytes + 2 * guard), bytes + 2 * guard, PROT_NONE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED || mprotect(start + guard, bytes, PROT_READ | PROT_WRITE) != 0)
        return NULL;
    return start + guard;
}

bool pages_discard(void *start, size_t bytes) {
    return madvise(start, bytes, MADV_DONTNEED) == 0;
}

/* An emulator of single programs accepts a limit on the address space, and ignores it. */
bool is_emulated(void) {
    static bool is_known, ignores_limit;
    struct rlimit usual, taken;
    if (!is_known && getrlimit(RLIMIT_AS, &usual) == 0) {
        taken = (struct rlimit){usual.rlim_cur - 1, usual.rlim_max};
        ignores_limit = setrlimit(RLIMIT_AS, &taken) == 0 && getrlimit(RLIMIT_AS, &taken) == 0 &&
                        taken.rlim_cur == usual.rlim_cur;
        setrlimit(RLIMIT_AS, &usual);
    }
    is_known = true;
    return ignores_limit;
}

void read_kernel_text(const char *path, char *text, size_t size) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? 0 : read(fd, text, size - 1);
    if (fd >= 0)
        close(fd);
    text[MAX(length, 0)] = '\0';
}

struct footprint footprint_of(pid_t process) {
#if IN_WORKER
    /* The figures would be the emulator's, with its own leaks. */
    if (!process && is_emulated())
        return (struct footprint){0};
#endif
    char path[32] = "/proc/thread-self/statm", text[128];
    if (process)
        snprintf(path, sizeof path, "/proc/%d/statm", process);
    read_kernel_text(path, text, sizeof text);
    char *cursor = text;
    uint64_t mapped = strtoull(cursor, &cursor, 10), resident = strtoull(cursor, &cursor, 10);
    uint64_t shared = strtoull(cursor, &cursor, 10), page = (uint64_t)getpagesize();
    uint64_t writable = 0;
    for (int field = 4; field <= 6; field++)
        writable = strtoull(cursor, &cursor, 10);
    return (struct footprint){mapped * page, (resident - MIN(shared, resident)) * page,
                              shared * page, writable * page};
}

static struct rlimit original_limit, lowered_limit;
static bool is_limited;

/* The main thread's stack grows on demand, and under a limit that would be a crash. */
__attribute__((noinline)) bool grow_main_stack(void) {
    volatile char room[256 * KIB];
    room[0] = 1;
    return room[0];
}

/* The limit is relative, because some allocators reserve hundreds of GiB when they start. */
bool limit_address_space(uint64_t slack) {
    if (!is_limited && getrlimit(RLIMIT_AS, &original_limit) != 0)
        return false;
    uint64_t mapped = footprint_of(0).mapped;
    lowered_limit = original_limit;
    lowered_limit.rlim_cur = MIN(saturating_add(mapped, slack), original_limit.rlim_cur);
    is_limited = mapped && setrlimit(RLIMIT_AS, &lowered_limit) == 0;
    return is_limited;
}

bool harness_needs_memory;

void suspend_limit(bool suspended) {
    harness_needs_memory = suspended;
    if (is_limited)
        setrlimit(RLIMIT_AS, suspended ? &original_limit : &lowered_limit);
}

void lift_limit(void) {
    suspend_limit(true);
    is_limited = harness_needs_memory = false;
}

/* Locks a block without bringing its pages in. A user may lock only so much, and beyond that it is
 * one page in the middle. ASan would turn the C library's mlock into nothing. */
bool lock_pages(void *start, size_t bytes) {
    return (bytes <= 128 * MIB && syscall(SYS_mlock2, start, bytes, MLOCK_ONFAULT) == 0) ||
           syscall(SYS_mlock, (char *)start + bytes / 2, 1) == 0;
}

void unlock_pages(void) {
    syscall(SYS_munlockall);
}

void forbid_huge_pages(void) {
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/core/base/base.h");
SHARE_FILE(HARNESS_DIR "/core/machine/machine.h");

void __sanitizer_purge_allocator(void) __attribute__((weak, visibility("default")));

void empty_sanitizer_quarantine(void) {
    if (__sanitizer_purge_allocator)
        __sanitizer_purge_allocator();
}

static int nameless_file(void) {
    char path[PATH_MAX];
    const char *folder = getenv("TMPDIR");
    snprintf(path, sizeof path, "%s/allocvet-XXXXXX", folder && *folder ? folder : "/tmp");
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    return fd;
}

int shared_file_create(size_t bytes) {
    int fd = memfd_create("allocvet", MFD_CLOEXEC);
    fd = fd < 0 ? nameless_file() : fd;
    return fd >= 0 && ftruncate(fd, (off_t)bytes) == 0 ? fd : -1;
}

int shared_file_copy(const char *path) {
    char chunk[16384];
    int from = open(path, O_RDONLY | O_CLOEXEC), copy = from < 0 ? -1 : shared_file_create(0);
    ssize_t length = copy < 0 ? -1 : 1;
    while (length > 0 && (length = read(from, chunk, sizeof chunk)) > 0)
        length = write(copy, chunk, (size_t)length) == length ? length : -1;
    if (from >= 0)
        close(from);
    return length < 0 ? -1 : copy;
}

static void *map_whole_file(int fd, bool writable, bool apart) {
    off_t bytes = lseek(fd, 0, SEEK_END);
    int access = PROT_READ | (writable ? PROT_WRITE : 0);
    void *start = bytes > 0 && (uint64_t)bytes <= SIZE_MAX
                      ? mmap(apart ? place_apart((uint64_t)bytes) : NULL, (size_t)bytes, access,
                             MAP_SHARED, fd, 0)
                      : MAP_FAILED;
    return start == MAP_FAILED ? NULL : start;
}

void *shared_file_map(int fd, bool writable) {
    return map_whole_file(fd, writable, false);
}

void *shared_file_map_apart(int fd, bool writable) {
    return map_whole_file(fd, writable, true);
}

void shared_file_unmap(void *start, size_t bytes) {
    munmap(start, bytes);
}
