#include "worker/model/upstream.h"

#include "worker/model/model.h"
#include "worker/model/pattern.h"

#define UPSTREAM_BYTES ((size_t)(sizeof(void *) > 4 ? 1024 : 256) << 20)
/* The guards of regions have the numbers below the first of these. */
enum { FIRST_CHUNK_GUARD = 256, CHUNK_GUARD = 32, MOST_CHUNKS = 1 << 18, SIZE_CLASSES = 128 };

struct upstream_accounts upstream_accounts;

/* Rooms are never split or merged, so the chunks stay in address order. Chunk 0 is not used. */
static struct {
    uint8_t *memory;
    size_t used;
    struct upstream_chunk *chunks;
    uint32_t count, spares[SIZE_CLASSES];
    bool lock;
} chunk_store;

static void lock_chunk_store(void) {
    while (__atomic_test_and_set(&chunk_store.lock, __ATOMIC_ACQUIRE))
        yield_processor();
}

static void unlock_chunk_store(void) {
    __atomic_clear(&chunk_store.lock, __ATOMIC_RELEASE);
}

void upstream_relent(void) {
    upstream_accounts.failing_request = 0;
    upstream_accounts.allowance = UINT64_MAX;
}

bool upstream_start(void) {
    upstream_relent();
    chunk_store.memory = (uint8_t *)pages_reserve(UPSTREAM_BYTES);
    chunk_store.chunks =
        (struct upstream_chunk *)pages_reserve(MOST_CHUNKS * sizeof(struct upstream_chunk));
    return chunk_store.memory && chunk_store.chunks;
}

void upstream_limit(uint64_t slack) {
    upstream_accounts.allowance = saturating_add(upstream_accounts.bytes, slack);
}

void upstream_fail(uint64_t ordinal) {
    upstream_accounts.failing_request = upstream_accounts.requests + ordinal;
}

/* Four classes for each power of two, from 128 bytes. */
static size_t bytes_of_class(uint32_t size_class) {
    return (size_t)(4 + size_class % 4) << (5 + size_class / 4);
}

static struct upstream_chunk *take_room(uint64_t bytes) {
    uint32_t size_class = 0;
    while (bytes_of_class(size_class) < bytes)
        size_class++;
    struct upstream_chunk *chunk = &chunk_store.chunks[chunk_store.spares[size_class]];
    if (chunk != chunk_store.chunks) {
        chunk_store.spares[size_class] = chunk->next_spare;
        return chunk;
    }
    if (bytes_of_class(size_class) > UPSTREAM_BYTES - chunk_store.used ||
        chunk_store.count + 1 == MOST_CHUNKS)
        return NULL;
    chunk = &chunk_store.chunks[++chunk_store.count];
    chunk->room = chunk_store.memory + chunk_store.used;
    chunk->size_class = size_class;
    chunk_store.used += bytes_of_class(size_class);
    return chunk;
}

static void *refuse_chunk(void) {
    upstream_accounts.refusals++;
#if IN_WORKER
    note_refusal_beneath(own_rule(RULE_UPSTREAM_REFUSAL));
#endif
    unlock_chunk_store();
    return NULL;
}

static void *get_chunk(size_t size, size_t alignment) {
    uint64_t boundary = MAX(alignment, _Alignof(max_align_t)),
             bytes = saturating_add(size, saturating_add(boundary, 2 * CHUNK_GUARD));
    lock_chunk_store();
    bool is_refused = ++upstream_accounts.requests == upstream_accounts.failing_request ||
                      bytes > UPSTREAM_BYTES / 2 || !is_power_of_two(boundary) ||
                      upstream_accounts.bytes + size > upstream_accounts.allowance;
    struct upstream_chunk *chunk = is_refused ? NULL : take_room(bytes);
    if (!chunk)
        return refuse_chunk();
    uint8_t *start = chunk->room + CHUNK_GUARD;
    start += -(uintptr_t)start % (uintptr_t)boundary;
    chunk->start = start;
    chunk->size = size;
    chunk->alignment = alignment;
    chunk->serial = upstream_accounts.requests;
    upstream_accounts.chunks++;
    upstream_accounts.bytes += size;
    uint32_t number = FIRST_CHUNK_GUARD + 2 * (uint32_t)(chunk - chunk_store.chunks);
    make_dirty(start, size);
    guard_raise(&chunk->before, start - CHUNK_GUARD, CHUNK_GUARD, number);
    guard_raise(&chunk->after, start + size, CHUNK_GUARD, number + 1);
    unlock_chunk_store();
    return start;
}

const struct upstream_chunk *upstream_chunk_at(const void *start, uint64_t size) {
    uint32_t low = 0, high = chunk_store.count;
    while (low < high) {
        uint32_t middle = high - (high - low) / 2;
        if ((uintptr_t)chunk_store.chunks[middle].room <= (uintptr_t)start)
            low = middle;
        else
            high = middle - 1;
    }
    const struct upstream_chunk *chunk = &chunk_store.chunks[low];
    uintptr_t offset = (uintptr_t)start - (uintptr_t)chunk->start;
    return chunk->start && offset <= chunk->size && size <= chunk->size - offset ? chunk : NULL;
}

bool upstream_has_newer(const struct upstream_chunk *chunk) {
    FOR_ITEMS (other, chunk_store.chunks + 1, chunk_store.count)
        if (other->start && other->serial > chunk->serial)
            return true;
    return false;
}

static void check_chunk_guards(const struct upstream_chunk *chunk) {
    if (guard_check(&chunk->after, 0, CHUNK_GUARD) != INTACT)
        report_fatal(own_rule(RULE_UPSTREAM_RELEASE),
                     "it wrote past the end of a chunk of %zu bytes", chunk->size);
    if (guard_check(&chunk->before, 0, CHUNK_GUARD) != INTACT)
        report_fatal(own_rule(RULE_UPSTREAM_RELEASE), "it wrote before the start of a chunk");
}

/* A block that is still live in it changes, and under ASan any later use shows. */
static void spoil_chunk(struct upstream_chunk *chunk) {
    size_t whole_pages = chunk->size > MIB ? (chunk->size - 128 * KIB) / (64 * KIB) * 64 * KIB : 0;
    guard_lower(&chunk->before);
    guard_lower(&chunk->after);
    make_dirty(chunk->start, chunk->size);
    if (whole_pages)
        pages_discard(chunk->start + -(uintptr_t)chunk->start % (64 * KIB), whole_pages);
    set_poison(chunk->start, chunk->size, true);
}

/* `size` counts only beside an alignment. */
static void put_chunk(void *start, size_t size, size_t alignment) {
    lock_chunk_store();
    struct upstream_chunk *chunk = (struct upstream_chunk *)upstream_chunk_at(start, 0);
    exercise(own_rule(RULE_UPSTREAM_RELEASE));
    if (!chunk || chunk->start != start)
        report_fatal(own_rule(RULE_UPSTREAM_RELEASE),
                     "it released something that is no live chunk");
    if (alignment != chunk->alignment || (alignment && size != chunk->size))
        report_fatal(
            own_rule(RULE_UPSTREAM_RELEASE),
            "it asked for a chunk of %zu bytes aligned to %zu, and released it as one of %zu "
            "aligned to %zu",
            chunk->size, chunk->alignment, size, alignment);
    check_chunk_guards(chunk);
    spoil_chunk(chunk);
    chunk->start = NULL;
    chunk->next_spare = chunk_store.spares[chunk->size_class];
    chunk_store.spares[chunk->size_class] = (uint32_t)(chunk - chunk_store.chunks);
    upstream_accounts.bytes -= chunk->size;
    if (!--upstream_accounts.chunks) {
        chunk_store.used = chunk_store.count = 0;
        memset(chunk_store.spares, 0, sizeof chunk_store.spares);
    }
    unlock_chunk_store();
}

static void *get_plain_chunk(size_t size) {
    return get_chunk(size, 0);
}

static void put_plain_chunk(void *start) {
    if (start)
        put_chunk(start, 0, 0);
}

const struct allocvet_upstream upstream_calls = {get_chunk, put_chunk, get_plain_chunk,
                                                 put_plain_chunk};

void upstream_require_all_back(void) {
    INSIST_OR_STOP(own_rule(RULE_UPSTREAM_ALL_BACK), !upstream_accounts.chunks,
                   "with no heap left, it still has %" PRIu64 " bytes from its upstream",
                   (uint64_t)upstream_accounts.bytes);
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/upstream.h");
