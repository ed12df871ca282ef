/* The operators of C++ over ref:freelist, each with the behaviour that the standard gives it. */
#include <new>

extern "C" {
#include "../freelist/core.h"
}

using std::align_val_t;
using std::nothrow_t;

static void *allocate(size_t size, size_t alignment) {
    for (;;) {
        void *block = core_allocate(size, alignment, false);
        if (block)
            return block;
        std::new_handler handler = std::get_new_handler();
        if (!handler)
            throw std::bad_alloc();
        handler();
    }
}

static void *allocate_or_null(size_t size, size_t alignment) noexcept {
    try {
        return allocate(size, alignment);
    } catch (...) {
        return nullptr;
    }
}

static void give_back(void *block) {
    if (block)
        core_release(block);
}

void *operator new(size_t size) {
    return allocate(size, 0);
}

void *operator new[](size_t size) {
    return allocate(size, 0);
}

void *operator new(size_t size, align_val_t alignment) {
    return allocate(size, size_t(alignment));
}

void *operator new[](size_t size, align_val_t alignment) {
    return allocate(size, size_t(alignment));
}

void *operator new(size_t size, const nothrow_t &) noexcept {
    return allocate_or_null(size, 0);
}

void *operator new[](size_t size, const nothrow_t &) noexcept {
    return allocate_or_null(size, 0);
}

void *operator new(size_t size, align_val_t alignment, const nothrow_t &) noexcept {
    return allocate_or_null(size, size_t(alignment));
}

void *operator new[](size_t size, align_val_t alignment, const nothrow_t &) noexcept {
    return allocate_or_null(size, size_t(alignment));
}

void operator delete(void *block) noexcept {
    give_back(block);
}

void operator delete[](void *block) noexcept {
    give_back(block);
}

void operator delete(void *block, align_val_t) noexcept {
    give_back(block);
}

void operator delete[](void *block, align_val_t) noexcept {
    give_back(block);
}

void operator delete(void *block, const nothrow_t &) noexcept {
    give_back(block);
}

void operator delete[](void *block, const nothrow_t &) noexcept {
    give_back(block);
}

void operator delete(void *block, align_val_t, const nothrow_t &) noexcept {
    give_back(block);
}

void operator delete[](void *block, align_val_t, const nothrow_t &) noexcept {
    give_back(block);
}

void operator delete(void *block, size_t size) noexcept {
    give_back(block);
}

void operator delete[](void *block, size_t size) noexcept {
    give_back(block);
}

void operator delete(void *block, size_t size, align_val_t) noexcept {
    give_back(block);
}

void operator delete[](void *block, size_t size, align_val_t) noexcept {
    give_back(block);
}
