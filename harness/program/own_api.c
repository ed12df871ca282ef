/* The words of a reproducer that calls the allocator's own API, in C or C++. It gets only the
 * paragraphs that it uses, and each uses only those above it. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#pragma GCC diagnostic ignored "-Wunused-function"

/* PARAGRAPHS */

#define EXPECT(holds) ((holds) ? (void)0 : (fputs("expected " #holds "\n", stderr), _Exit(1)))

static bool holds(const void *start, int byte, size_t size) {
    while (size && ((const unsigned char *)start)[size - 1] == byte)
        size--;
    return size == 0;
}

static bool lies_in(const void *start, size_t size, const void *memory, size_t bytes) {
    size_t offset = (uintptr_t)start - (uintptr_t)memory;
    return offset <= bytes && size <= bytes - offset;
}

enum { JUNK = 0xa5 };

/* Memory full of junk, so many bytes past a page boundary, with a page to spare on either side. */
static char *dirty_region(size_t size, size_t start) {
    size_t bytes = (size / 4096 + 4) * 4096;
    return (char *)memset(aligned_alloc(4096, bytes), JUNK, bytes) + 4096 + start;
}

/* The live blocks, from the oldest. Each is filled with a byte of its own. */
static struct live_block {
    void *start;
    size_t size, alignment, filled, serial;
    int name;
} live_blocks[1 << 20];

static size_t live_count, served_count, refused_count;

static int fill_of(const struct live_block *block) {
    return (int)(1 + block->serial % 127);
}

static void keep(int name, void *start, size_t size, size_t alignment) {
    struct live_block block = {start,        size, alignment, size < 1 << 22 ? size : 1 << 22,
                               served_count, name};
    refused_count += !start && size;
    if (!start)
        return;
    memset(start, fill_of(&block), block.filled);
    live_blocks[live_count++] = block;
    served_count++;
}

static void forget_block(size_t index) {
    memmove(live_blocks + index, live_blocks + index + 1,
            (--live_count - index) * sizeof *live_blocks);
}

/* Takes the newest or the oldest block of a name, if it has one. */
static bool take(int name, bool oldest, struct live_block *block) {
    for (size_t i = 0; i < live_count; i++) {
        size_t index = oldest ? i : live_count - 1 - i;
        if (live_blocks[index].name == name) {
            *block = live_blocks[index];
            forget_block(index);
            return true;
        }
    }
    return false;
}

/* A stack takes back only the newest of all. */
static bool take_top(int name, struct live_block *block) {
    return live_count && live_blocks[live_count - 1].name == name && take(name, false, block);
}

static void put_back(struct live_block block) {
    live_blocks[live_count++] = block;
}

static void forget_since(size_t serial) {
    for (size_t index = live_count; index-- > 0;)
        if (live_blocks[index].serial >= serial)
            forget_block(index);
}

static bool overlaps_live_block(const void *start, size_t size) {
    for (const struct live_block *block = live_blocks; block < live_blocks + live_count; block++)
        if ((uintptr_t)start - (uintptr_t)block->start < block->size + !block->size ||
            (uintptr_t)block->start - (uintptr_t)start < size)
            return true;
    return false;
}

static bool live_blocks_are_intact(void) {
    for (const struct live_block *block = live_blocks; block < live_blocks + live_count; block++)
        if (!holds(block->start, fill_of(block), block->filled))
            return false;
    return true;
}

/* From now on the system gives the process only so much more memory. */
static void limit_memory(size_t slack) {
    unsigned long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(file && fscanf(file, "%lu", &pages) == 1);
    struct rlimit limit = {pages * 4096 + slack, RLIM_INFINITY};
    setrlimit(RLIMIT_AS, &limit);
}

/* What a heap draws on. It refuses the request at which the countdown ends. */
static size_t chunks_out, upstream_countdown;

static void *upstream_allocate(size_t size, size_t alignment) {
    size_t room = alignment > 32 ? alignment : 32;
    if ((upstream_countdown && --upstream_countdown == 0) || size > 1 << 29 || room > 1 << 29)
        return NULL;
    char *start = (char *)aligned_alloc(room, (size / room + 2) * room);
    size_t *chunk = (size_t *)memset(start + room, JUNK, size);
    chunk[-1] = size;
    chunk[-2] = alignment;
    chunks_out++;
    return chunk;
}

static void upstream_release(void *chunk, size_t size, size_t alignment) {
    EXPECT(((size_t *)chunk)[-1] == size && ((size_t *)chunk)[-2] == alignment);
    free((char *)chunk - (alignment > 32 ? alignment : 32));
    chunks_out--;
}

static void *upstream_get(size_t size) {
    return upstream_allocate(size, 0);
}

static void upstream_put(void *chunk) {
    if (chunk)
        upstream_release(chunk, ((size_t *)chunk)[-1], 0);
}

const struct allocvet_upstream {
    void *(*allocate)(size_t size, size_t alignment);
    void (*release)(void *chunk, size_t size, size_t alignment);
    void *(*get)(size_t size);
    void (*put)(void *chunk);
} upstream_functions = {upstream_allocate, upstream_release, upstream_get, upstream_put};

#ifdef __cplusplus

#define OR_NULL(...)                                                                               \
    [&]() -> void * {                                                                              \
        try {                                                                                      \
            return __VA_ARGS__;                                                                    \
        } catch (...) {                                                                            \
            return nullptr;                                                                        \
        }                                                                                          \
    }()

static void *not_null(void *volatile block) {
    EXPECT(block != nullptr);
    return block;
}

static struct : std::pmr::memory_resource {
    void *do_allocate(size_t size, size_t alignment) override {
        void *chunk = upstream_allocate(size, alignment);
        return chunk ? chunk : throw std::bad_alloc();
    }
    void do_deallocate(void *chunk, size_t size, size_t alignment) override {
        upstream_release(chunk, size, alignment);
    }
    bool do_is_equal(const memory_resource &other) const noexcept override {
        return this == &other;
    }
} upstream_resource;

#endif
