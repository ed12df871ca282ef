/* ref:pool: a region cut into slots of one size. Only its creator allocates. Any thread releases,
 * by pushing the slot on a list that the creator takes whole, so no pop can meet a stale link. */
#include <allocvet/backend.h>
#include <stdatomic.h>

enum { SLOT_SIZE = 64, UNIT = 16 };

union slot {
    union slot *next;
    _Alignas(UNIT) char bytes[SLOT_SIZE];
};

struct pool {
    union slot *unused;
    _Atomic(union slot *) released;
    /* The slots from this one on have never been served. */
    size_t fresh, count;
    union slot slots[];
};

static void *create(void *memory, size_t size) {
    struct pool *pool = memory;
    pool->unused = NULL;
    atomic_init(&pool->released, NULL);
    pool->fresh = 0;
    pool->count = (size - sizeof *pool) / SLOT_SIZE;
    return pool;
}

static void *allocate(void *handle, size_t size) {
    struct pool *pool = handle;
    if (!pool->unused)
        pool->unused = atomic_exchange(&pool->released, NULL);
    union slot *slot = pool->unused;
    if (!slot)
        return pool->fresh < pool->count ? &pool->slots[pool->fresh++] : NULL;
    pool->unused = slot->next;
    return slot;
}

static void release(void *handle, void *block) {
    struct pool *pool = handle;
    union slot *slot = block, *first = atomic_load(&pool->released);
    do
        slot->next = first;
    while (!atomic_compare_exchange_weak(&pool->released, &first, slot));
}

const struct allocvet_backend allocvet_backend = {
    .version = ALLOCVET_BACKEND_VERSION,
    .alignment = UNIT,
    .capacity = 32 << 10,
    .heap = {.create = create, .allocate = allocate, .release = release},
    .limits = {.least_size = SLOT_SIZE,
               .greatest_size = SLOT_SIZE,
               .least_region = sizeof(struct pool),
               .region_alignment = UNIT,
               .owner_allocates = true}};
