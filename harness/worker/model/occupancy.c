#include "worker/model/occupancy.h"

#include "core/machine/machine.h"

/* Positions count granules. A leaf covers 2^15, and each level above 2^10 more. */
enum { LEAF_BITS = 15, LEVEL_BITS = 10, ROOT_SHIFT = LEAF_BITS + 2 * LEVEL_BITS };
/* With the largest granules, the leaves cover 32 GiB, or all of a 32-bit address space. */
enum { NODES = sizeof(void *) > 4 ? 1 << 17 : 17 << 10 };
#define ADDRESSES BIT(48)
/* The root is wide enough for granules of one byte, and takes the room of this many nodes. */
enum { ROOT_NODES = ADDRESSES >> (ROOT_SHIFT + LEVEL_BITS) };
/* Stands for a subtree that one block covers whole, so that a huge block costs little. */
#define FULL UINT32_MAX

static union node {
    uint32_t children[1 << LEVEL_BITS];
    uint64_t bits[1 << (LEAF_BITS - 6)];
} * nodes;
static uint32_t nodes_used = ROOT_NODES;
static unsigned granule_log2 = 3;
#if IN_WORKER
/* The leaves that were used last, by their positions. Only a thread that runs alone uses these. */
static struct recent {
    uint64_t number;
    union node *leaf;
} recent[64];
#endif

bool occupancy_start(void) {
    nodes = (union node *)pages_reserve(NODES * sizeof *nodes);
    return nodes;
}

uint64_t occupancy_bytes(void) {
    return nodes_used * sizeof *nodes;
}

static void forget_nodes(void) {
    nodes_used = ROOT_NODES;
#if IN_WORKER
    memset(recent, 0, sizeof recent);
#endif
}

void occupancy_clear(void) {
    if (!pages_discard(nodes, occupancy_bytes()))
        memset(nodes, 0, occupancy_bytes());
    forget_nodes();
}

/* It makes no system call, since a trace may be counting those. */
bool occupancy_refine(uintptr_t address) {
    if (address % BIT(granule_log2) == 0)
        return false;
    granule_log2 = (unsigned)__builtin_ctzl(address);
    memset(nodes, 0, occupancy_bytes());
    forget_nodes();
    return true;
}

/* Flips the bits from `first` to `last`, and returns whether any of them was set. */
static inline bool flip(union node *leaf, uint64_t first, uint64_t last, bool shared) {
    uint64_t *word = &leaf->bits[first % BIT(LEAF_BITS) / 64];
    uint64_t *last_word = &leaf->bits[last % BIT(LEAF_BITS) / 64];
    uint64_t were_set = 0;
    for (uint64_t mask = UINT64_MAX << first % 64; word <= last_word; word++, mask = UINT64_MAX) {
        if (word == last_word)
            mask &= UINT64_MAX >> (63 - last % 64);
        were_set |= mask & (shared ? __atomic_fetch_xor(word, mask, __ATOMIC_ACQ_REL) : *word);
        if (!shared)
            *word ^= mask;
    }
    return were_set;
}

/* The same for a short stretch, with no branch: a loop's end would be mispredicted for most sizes.
 * The words after the stretch have to lie in the leaf too. */
enum { SHORT_WORDS = 5, SHORT_BITS = 64 * (SHORT_WORDS - 1) };
static inline bool flip_short(union node *leaf, uint64_t first, uint64_t last) {
    static const uint64_t inner_masks[] = {UINT64_MAX, UINT64_MAX, UINT64_MAX, 0, 0, 0, 0};
    uint64_t *words = &leaf->bits[first % BIT(LEAF_BITS) / 64], last_word = last / 64 - first / 64;
    uint64_t head = UINT64_MAX << first % 64, tail = UINT64_MAX >> (63 - last % 64),
             is_one_word = -(uint64_t)!last_word;
    head &= tail | ~is_one_word;
    tail &= ~is_one_word;
    uint64_t were_set = (words[0] & head) | (words[last_word] & tail);
    for (uint64_t i = 1; i < SHORT_WORDS - 1; i++) {
        uint64_t mask = inner_masks[SHORT_WORDS - 2 - last_word + i];
        were_set |= words[i] & mask;
        words[i] ^= mask;
    }
    words[0] ^= head;
    words[last_word] ^= tail;
    return were_set;
}

static inline uint32_t *slot_of(uint32_t node, unsigned shift, uint64_t position) {
    uint64_t index = position >> shift;
    return &nodes[node ? node : index >> LEVEL_BITS].children[index % BIT(LEVEL_BITS)];
}

/* The leaf of a position, or 0 if there is none. */
static inline uint32_t leaf_of(uint64_t position) {
    uint32_t node = 0;
    for (unsigned shift = ROOT_SHIFT; shift >= LEAF_BITS; shift -= LEVEL_BITS) {
        node = __atomic_load_n(slot_of(node, shift, position), __ATOMIC_ACQUIRE);
        if (!node || node == FULL)
            return 0;
    }
    return node;
}

__attribute__((noinline)) static enum claim walk(uint32_t node, unsigned shift, uint64_t first,
                                                 uint64_t last, bool shared, bool claiming) {
    for (uint64_t at = first, end; at <= last; at = end + 1) {
        end = MIN(last, at | (BIT(shift) - 1));
        uint32_t *slot = slot_of(node, shift, at), child = __atomic_load_n(slot, __ATOMIC_ACQUIRE);
        if (!child) {
            uint32_t fresh = end - at + 1 == BIT(shift)
                                 ? FULL
                                 : __atomic_fetch_add(&nodes_used, 1, __ATOMIC_RELAXED);
            if (fresh != FULL && fresh >= NODES)
                return CLAIM_OUT_OF_ROOM;
            /* A new page that is read before it is written costs two faults. */
            if (fresh != FULL)
                __atomic_store_n(nodes[fresh].children, 0, __ATOMIC_RELAXED);
            if (__atomic_compare_exchange_n(slot, &child, fresh, false, __ATOMIC_ACQ_REL,
                                            __ATOMIC_ACQUIRE)) {
                if (fresh == FULL)
                    continue;
                child = fresh;
            }
        }
        enum claim result = CLAIMED;
        if (child == FULL && !claiming)
            __atomic_store_n(slot, 0, __ATOMIC_RELEASE);
        else if (child != FULL && shift > LEAF_BITS)
            result = walk(child, shift - LEVEL_BITS, at, end, shared, claiming);
        else if (child == FULL || (flip(&nodes[child], at, end, shared) && claiming))
            result = CLAIM_OVERLAPS;
        if (result != CLAIMED)
            return result;
    }
    return CLAIMED;
}

static inline enum claim change(uint64_t address, uint64_t size, bool shared, bool claiming) {
    /* Some processors keep a tag in the top bits of a pointer. */
    address %= ADDRESSES;
    uint64_t first = (address + BIT(granule_log2) - 1) >> granule_log2,
             last = MIN(address + size - 1, ADDRESSES - 1) >> granule_log2;
    if (first > last || !size)
        return CLAIMED;
#if IN_WORKER
    struct recent *known = &recent[(first >> LEAF_BITS) % COUNT(recent)];
    if (!shared && known->number == 1 + (first >> LEAF_BITS) && last - first <= SHORT_BITS &&
        first % BIT(LEAF_BITS) < BIT(LEAF_BITS) - 64 * (uint64_t)SHORT_WORDS)
        return flip_short(known->leaf, first, last) ? CLAIM_OVERLAPS : CLAIMED;
    uint32_t leaf = first >> LEAF_BITS == last >> LEAF_BITS ? leaf_of(first) : 0;
    if (leaf && !shared)
        *known = (struct recent){1 + (first >> LEAF_BITS), &nodes[leaf]};
    if (leaf)
        return flip(&nodes[leaf], first, last, shared) ? CLAIM_OVERLAPS : CLAIMED;
#endif
    return walk(0, ROOT_SHIFT, first, last, shared, claiming);
}

enum claim occupancy_claim(uintptr_t address, uint64_t size, bool shared) {
    return change(address, size, shared, true);
}

void occupancy_release(uintptr_t address, uint64_t size, bool shared) {
    change(address, size, shared, false);
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/occupancy.h");
