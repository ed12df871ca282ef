/* The words of a plain reproducer, which has a pointer for each block and no ledger. Its reader
 * wants to get to the calls, so each is as short as it can be. */
#include "program/given.h"

#define EXPECT(holds) ((holds) ? (void)0 : (fputs("expected " #holds "\n", stderr), _Exit(1)))

#ifdef __cplusplus
#define AT_RUN_TIME(value) [](volatile auto unfoldable) { return unfoldable; }(value)
#else
#define AT_RUN_TIME(value) ((__typeof__(value) volatile){value})
#endif

#define ERRNO (*(volatile int *)&errno)

#define INSIDE(p, block, size) ((p) && (block) && (size_t)(p) - (size_t)(block) < (size))

#define HOLDS(p, byte, n) (!(p) || (*(char *)(p) == (byte) && !memcmp(p, (char *)(p) + 1, (n)-1)))

#define JUNK ((char)0xa5)
/* It starts so many bytes past a page boundary. */
char *dirty_region(size_t start) {
    return (char *)memset(aligned_alloc(4096, REGION_ROOM), JUNK, REGION_ROOM) + 4096 + start;
}

void *get_aligned(size_t size, size_t alignment) {
    void *chunk;
    return posix_memalign(&chunk, alignment < 16 ? 16 : alignment, size) ? NULL : chunk;
}
void put_aligned(void *chunk, size_t size, size_t alignment) {
    free(chunk);
}
const struct {
    void *(*allocate)(size_t, size_t), (*release)(void *, size_t, size_t), *(*get)(size_t),
        (*put)(void *);
} plain_upstream = {get_aligned, put_aligned, malloc, free};

#include <unistd.h>

/* An allocator may read its settings as it is loaded, so the program starts anew with them. */
void start_with(const char *name, const char *value, char **argv) {
    const char *now = getenv(name);
    if ((!now || strcmp(now, value) != 0) && setenv(name, value, 1) == 0)
        execv("/proc/self/exe", argv);
}

#include <fcntl.h>

long peak_pages(int counts_mapped, int counts_resident) {
    static long peak;
    char text[64] = "", *rest = text;
    int file = open("/proc/self/statm", O_RDONLY);
    long mapped = read(file, text, sizeof text - 1) > 0 ? strtol(text, &rest, 10) : 0;
    long pages = counts_mapped * mapped + counts_resident * strtol(rest, NULL, 10);
    close(file);
    return peak = pages > peak ? pages : peak;
}
