/* What a reproducer in C++ has beside the words of one in C. */


/* Gives the block of a new, and leaves what it threw in `code`. */
#define CATCHING(call) (handler_threw = handler_was_stale = false, [&]() -> void * { \
    try { code = THREW_NOTHING; return call; } \
    catch (std::bad_alloc &) { code = THREW_BAD_ALLOC; } \
    catch (...) { code = THREW_ANOTHER_TYPE; } \
    return nullptr; }())
#define install_handler std::set_new_handler
#define throw_from_handler() throw std::bad_alloc()
#define free_from_handler free_all

/* The delete that matches the new of the block that was taken. `way` is 1 for nothrow and 2 for sized. */
static void delete_taken(int way) {
    std::align_val_t alignment{taken.origin.alignment};
    switch (4 * way + 2 * !!taken.origin.alignment + taken.origin.is_array) {
    case 0: return delete_(taken.p);
    case 1: return delete_array_(taken.p);
    case 2: return delete_aligned_(taken.p, alignment);
    case 3: return delete_array_aligned_(taken.p, alignment);
    case 4: return delete_nothrow_(taken.p, std::nothrow);
    case 5: return delete_array_nothrow_(taken.p, std::nothrow);
    case 6: return delete_aligned_nothrow_(taken.p, alignment, std::nothrow);
    case 7: return delete_array_aligned_nothrow_(taken.p, alignment, std::nothrow);
    case 8: return delete_sized_(taken.p, taken.size);
    case 9: return delete_array_sized_(taken.p, taken.size);
    case 10: return delete_sized_aligned_(taken.p, taken.size, alignment);
    default: return delete_array_sized_aligned_(taken.p, taken.size, alignment);
    }
}

/* The functions of C know nothing of a block from new, so such a block is passed over. */
static bool is_passed_over(struct name *name, int oldest) {
    if (name->first == name->end || !name->ring[(oldest ? name->first : name->end - 1) % name->room].origin.is_new) return false;
    take(name, oldest);
    put_back(name);
    return true;
}
