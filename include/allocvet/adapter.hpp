/* What an adapter in C++17 needs beside the table. `allocvet adapt` drafts one. */
#pragma once

#include <cerrno>
#include <memory>
#include <memory_resource>
#include <new>

#include "backend.h"

/* The result of a request, or null if it throws: any exception is a refusal. allocvet judges the
 * block's alignment itself, so UBSan need not report that a second time. */
#define ALLOCVET_OR_NULL(...)                                                                      \
    (allocvet::or_null([&]() __attribute__((no_sanitize("alignment"))) {                           \
        return static_cast<void *>(__VA_ARGS__);                                                   \
    }))

/* The same where only an exception is a refusal, and null breaks the contract. */
#define ALLOCVET_NEVER_NULL(...) ALLOCVET_OR_NULL(allocvet::not_null(__VA_ARGS__))

namespace allocvet {

template <class Request> void *or_null(Request request) {
#ifdef __cpp_exceptions
    try {
        return request();
    } catch (...) {
        return nullptr;
    }
#else
    return request();
#endif
}

/* The C++ library declares that a resource never returns null, so a plain test would be dropped. */
inline void *not_null(void *block) {
    void *volatile seen = block;
    if (!seen)
        errno = ALLOCVET_GAVE_NULL;
    return seen;
}

/* Whether a container may ask an Allocator for so many elements. Before a request it also finds out
 * whether a copy compares equal. */
template <class Allocator> bool may_ask(Allocator &allocator, size_t count) {
    /* A copy that differs may have a whole pool of its own, and so is not made again. */
    static bool differs;
    if ((differs = differs || !(Allocator(allocator) == allocator)))
        errno = ALLOCVET_COPY_DIFFERS;
    return count <= std::allocator_traits<Allocator>::max_size(allocator);
}

/* allocvet's upstream as a memory resource. */
inline std::pmr::memory_resource *resource_of(const allocvet_upstream *upstream) {
    static const allocvet_upstream *const calls = upstream;
    struct resource : std::pmr::memory_resource {
        void *do_allocate(size_t size, size_t alignment) override {
            void *chunk = calls->allocate(size, alignment);
            return chunk ? chunk : std::pmr::null_memory_resource()->allocate(size, alignment);
        }

        void do_deallocate(void *chunk, size_t size, size_t alignment) override {
            calls->release(chunk, size, alignment);
        }

        bool do_is_equal(const memory_resource &other) const noexcept override {
            return this == &other;
        }
    };
    /* It is never destroyed, since heaps are used while the process exits. */
    alignas(resource) static char place[sizeof(resource)];
    static resource *const only = new (place) resource;
    return only;
}

} // namespace allocvet
