/* A pool of equal slots with an interface of its own, and the table that lets allocvet test it. */
#include <allocvet/backend.h>

static union slot {
    _Alignas(8) char bytes[64];
    union slot *next;
} slots[1024], *unused;

static void pool_reset(void) {
    unused = NULL;
    for (union slot *slot = slots; slot < slots + 1024; slot++) {
        slot->next = unused;
        unused = slot;
    }
}

static int pool_init(void) {
    pool_reset();
    return 0;
}

static void *pool_get(size_t size) {
    union slot *slot = size <= sizeof *slot ? unused : NULL;
    unused = slot ? slot->next : unused;
    return slot;
}

static void pool_put(void *block) {
    if (block) {
        ((union slot *)block)->next = unused;
        unused = block;
    }
}

const struct allocvet_backend allocvet_backend = {.version = ALLOCVET_BACKEND_VERSION,
                                                  .alignment = 8,
                                                  .capacity = sizeof slots,
                                                  .init = pool_init,
                                                  .reset = pool_reset,
                                                  .allocate = pool_get,
                                                  .release = pool_put};
