/* A request that is refused again and again, while malloc serves a larger one, is not refused for
 * lack of memory. */
#include "worker/script/probe_tools.h"

typedef void *request_maker(size_t alignment, size_t size);

static bool is_ever_served(request_maker *ask, size_t alignment, size_t size) {
    void *block = NULL;
    for (int tries = 0; tries < 5 && !block; tries++)
        block = ask(alignment, size);
    if (block)
        free_(block);
    return block;
}

static void *by_malloc(size_t unused, size_t size) {
    return malloc_(size);
}

/* Alignments go up to that of several huge pages. Each size is a multiple, as C11 demands. */
static void try_alignments(request_maker *ask, size_t least) {
    for (size_t alignment = least; alignment <= 8 << 20; alignment *= 2)
        for (size_t size = alignment < 16 ? 16 : alignment; size <= 4 * alignment + 300000;
             size *= 4)
            EXPECT(is_ever_served(ask, alignment, size) ||
                       !is_ever_served(by_malloc, 0, 2 * (size + alignment)),
                   "it always refuses %zu bytes with the alignment %zu, while malloc serves more",
                   size, alignment);
}

static void try_sizes(request_maker *ask) {
    for (size_t size = 1; size <= 16 << 20; size += size / (size < 65536 ? 8 : 2) + 1)
        EXPECT(is_ever_served(ask, 0, size) || !is_ever_served(by_malloc, 0, 2 * size + 16384),
               "it always refuses %zu bytes, while malloc serves more", size);
}

static void *by_calloc(size_t unused, size_t size) {
    return calloc_(1, size);
}

static void *by_valloc(size_t unused, size_t size) {
    return valloc_(size);
}

static void *by_pvalloc(size_t unused, size_t size) {
    return pvalloc_(size);
}

static void *by_aligned_alloc(size_t alignment, size_t size) {
    return aligned_alloc_(alignment, size);
}

static void *by_memalign(size_t alignment, size_t size) {
    return memalign_(alignment, size);
}

static void *by_posix_memalign(size_t alignment, size_t size) {
    void *block = NULL;
    return posix_memalign_(&block, alignment, size) ? NULL : block;
}

static void malloc_serves(unsigned unused) {
    calling("malloc");
    try_sizes(by_malloc);
}

static void calloc_serves(unsigned unused) {
    calling("calloc");
    try_sizes(by_calloc);
}

static void valloc_serves(unsigned unused) {
    calling("valloc");
    try_sizes(by_valloc);
}

static void pvalloc_serves(unsigned unused) {
    calling("pvalloc");
    try_sizes(by_pvalloc);
}

static void aligned_alloc_serves(unsigned unused) {
    calling("aligned_alloc");
    try_alignments(by_aligned_alloc, 1);
}

static void memalign_serves(unsigned unused) {
    calling("memalign");
    try_alignments(by_memalign, 1);
}

static void posix_memalign_serves(unsigned unused) {
    calling("posix_memalign");
    try_alignments(by_posix_memalign, sizeof(void *));
}

END_OF_SHARED_CODE;
PROBE(RULE_ALWAYS_REFUSED, malloc_serves, .parts = BIT(0), NEEDS(OP_MALLOC));
PROBE(RULE_ALWAYS_REFUSED, calloc_serves, .parts = BIT(1), NEEDS(OP_CALLOC));
PROBE(RULE_ALWAYS_REFUSED, valloc_serves, .parts = BIT(2), NEEDS(OP_VALLOC));
PROBE(RULE_ALWAYS_REFUSED, pvalloc_serves, .parts = BIT(3), NEEDS(OP_PVALLOC));
PROBE(RULE_ALWAYS_REFUSED, aligned_alloc_serves, .parts = BIT(4), NEEDS(OP_ALIGNED_ALLOC));
PROBE(RULE_ALWAYS_REFUSED, memalign_serves, .parts = BIT(5), NEEDS(OP_MEMALIGN));
PROBE(RULE_ALWAYS_REFUSED, posix_memalign_serves, .parts = BIT(6), NEEDS(OP_POSIX_MEMALIGN));
