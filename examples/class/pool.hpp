/* A pool of blocks of one size, in memory that its user supplies.
 *   allocvet check examples/class/pool.hpp --create 'PoolAllocator(memory, size, 64)' */
#pragma once

#include <cstddef>
#include <memory>
#include <new>

class PoolAllocator {
  public:
    /* `block_size` must be a multiple of the alignment of max_align_t. */
    PoolAllocator(void *memory, std::size_t bytes, std::size_t block_size) {
        if (!std::align(alignof(std::max_align_t), block_size, memory, bytes))
            return;
        for (std::size_t count = bytes / block_size; count > 0; count--)
            deallocate(static_cast<char *>(memory) + (count - 1) * block_size);
    }

    void *allocate() {
        if (!first_free)
            throw std::bad_alloc();
        Link *block = first_free;
        first_free = block->next;
        return block;
    }

    void deallocate(void *block) noexcept {
        first_free = new (block) Link{first_free};
    }

  private:
    struct Link {
        Link *next;
    } *first_free = nullptr;
};
