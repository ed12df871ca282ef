/* What a reproducer in C++ has beside the words of one in C. */
#include "program/given_operators.h"

/* Gives the block of a new, and leaves what it threw in `code`. */
#define CATCHING(call)                                                                             \
    ([&]() -> void * {                                                                             \
        code = THREW_NOTHING;                                                                      \
        try {                                                                                      \
            return call;                                                                           \
        } catch (std::bad_alloc &) {                                                               \
            code = THREW_BAD_ALLOC;                                                                \
        } catch (...) {                                                                            \
            code = THREW_ANOTHER_TYPE;                                                             \
        }                                                                                          \
        return nullptr;                                                                            \
    }())
#define install_handler std::set_new_handler
#define throw_from_handler() throw std::bad_alloc()
#define free_from_handler free_all

/* The delete that matches the new of the block that was taken. `way` is 1 for nothrow and 2 for
 * sized. */
void delete_taken(int way) {
    std::align_val_t alignment{(size_t)1 << taken.alignment_log2};
    void *block = taken.address;
    switch (4 * way + taken.origin / FROM_ARRAY_NEW) {
    case 0:
        return delete_(block);
    case 1:
        return delete_array_(block);
    case 2:
        return delete_aligned_(block, alignment);
    case 3:
        return delete_array_aligned_(block, alignment);
    case 4:
        return delete_nothrow_(block, std::nothrow);
    case 5:
        return delete_array_nothrow_(block, std::nothrow);
    case 6:
        return delete_aligned_nothrow_(block, alignment, std::nothrow);
    case 7:
        return delete_array_aligned_nothrow_(block, alignment, std::nothrow);
    case 8:
        return delete_sized_(block, taken.size);
    case 9:
        return delete_array_sized_(block, taken.size);
    case 10:
        return delete_sized_aligned_(block, taken.size, alignment);
    default:
        return delete_array_sized_aligned_(block, taken.size, alignment);
    }
}

/* The functions of C know nothing of a block from new, so such a block is passed over. */
bool is_passed_over(uint32_t name, bool oldest) {
    const struct block *block = name_peek(name, oldest);
    if (!block || !block->origin)
        return false;
    take(name, oldest);
    put_back(name);
    return true;
}
