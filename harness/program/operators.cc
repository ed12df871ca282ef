/* What a reproducer in C++ has beside the words of one in C. */
#include <new>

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
