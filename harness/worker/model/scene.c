#include "worker/model/scene.h"

#include "worker/model/model.h"

/* The blocks that were given back last. */
static struct released {
    uintptr_t address;
    uint64_t size;
} released[256];
static unsigned release_count;

void scene_note_release(const struct block *block) {
    /* Threads that run at once would slow each other down over this list. */
    if (!blocks.shared)
        released[release_count++ % COUNT(released)] =
            (struct released){(uintptr_t)block->address, block->size};
}

static const struct released *released_before(unsigned age) {
    return age <= MIN(release_count, COUNT(released))
               ? &released[(release_count - age) % COUNT(released)]
               : NULL;
}

static struct block_record record_of(const struct block *block) {
    return (struct block_record){(uintptr_t)block->address, block->size,
                                 block->is_sparse ? block->size : block->extent, block->made_at};
}

void scene_of_overlap(const struct block *block, const struct block *other) {
    self.block = record_of(block);
    if (!other)
        return;
    self.neighbour = record_of(other);
    self.other_made_at = (uint64_t)other->made_at + 1;
}

static uint64_t distance_to(struct block_record block, uint64_t address) {
    return address < block.address ? block.address - address
                                   : address - MIN(address, block.address + block.extent);
}

/* A freed block whose place the damaged one has taken is no neighbour of it. */
static void consider_neighbour(struct block_record other) {
    uint64_t wrong = self.block.address + self.damage.offset;
    bool is_apart = other.address >= self.block.address + MAX(self.block.size, 1) ||
                    other.address + MAX(other.size, 1) <= self.block.address;
    if (is_apart &&
        (!self.neighbour.address || distance_to(other, wrong) < distance_to(self.neighbour, wrong)))
        self.neighbour = other;
}

static bool consider_live_block(struct block *block, void *unused) {
    consider_neighbour(record_of(block));
    return false;
}

void scene_of_damage(const struct block *block, uint64_t wrong_offset) {
    self.damage = (struct damage){block->seed, wrong_offset};
    self.block = record_of(block);
    blocks_scan(consider_live_block, NULL);
    const struct released *freed;
    for (unsigned age = 1; (freed = released_before(age)); age++)
        consider_neighbour(
            (struct block_record){freed->address, freed->size, freed->size, .is_freed = true});
}

static bool holds_address(struct block *block, void *address) {
    return (uintptr_t)address - (uintptr_t)block->address < block->extent;
}

bool scene_explain_fault(struct fault *fault) {
    /* An allocator that uses a block after it has unmapped it most often reads the header. */
    enum { LARGEST_HEADER = 64 };
    const struct block *live = blocks_scan(holds_address, (void *)(uintptr_t)fault->address);
    if (live) {
        fault->kind = FAULT_LIVE_BLOCK;
        fault->distance = fault->address - (uintptr_t)live->address;
        fault->block_size = live->size;
        fault->block_seed = live->seed;
        return true;
    }
    const struct released *freed;
    for (unsigned age = 1; (freed = released_before(age)); age++)
        if (fault->address - freed->address + LARGEST_HEADER < freed->size + LARGEST_HEADER) {
            fault->kind = FAULT_FREED_BLOCK;
            fault->distance = fault->address - freed->address;
            fault->block_size = freed->size;
            return true;
        }
    return false;
}
