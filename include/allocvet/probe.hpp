/* Finds out what kind of allocator a C++ type is, by overload resolution. allocvet compiles this
 * with the expression of --create, and never runs the result. It reads the debug data: each fact is
 * a function that is there only if the fact holds, and the usual members of the type are used, so
 * that the compiler describes them with the names of their parameters. */
#pragma once

#include <memory_resource>
#include <type_traits>
#include <utility>

inline void allocvet_is_pointer() {
}
inline void allocvet_is_reference() {
}
inline void allocvet_is_memory_resource() {
}
inline void allocvet_is_allocator() {
}
inline void allocvet_has_release() {
}

namespace allocvet {

struct any_pointer {
    template <class Type> operator Type *() const {
        return nullptr;
    }
};

template <class Heap, class Call, class... Arguments>
bool try_call(Heap &heap, Call call, Arguments... arguments) {
    constexpr bool resolves = std::is_invocable_v<Call, Heap &, Arguments...>;
    if constexpr (resolves)
        call(heap, arguments...);
    return resolves;
}

template <class Heap, class Call> void try_usual_arguments(Heap &heap, Call call) {
    const size_t size = 1;
    const any_pointer block;
    try_call(heap, call);
    try_call(heap, call, size);
    try_call(heap, call, size, size);
    try_call(heap, call, block);
    try_call(heap, call, block, size);
    try_call(heap, call, block, size, size);
    try_call(heap, call, block, size, size, size);
}

#define ALLOCVET_TRY(name)                                                                         \
    try_usual_arguments(                                                                           \
        heap, [](auto &object, auto... arguments) -> decltype(void(object.name(arguments...))) {   \
            (void)object.name(arguments...);                                                       \
        })

template <class Heap> void use_usual_members(Heap &heap) {
    ALLOCVET_TRY(allocate), ALLOCVET_TRY(Allocate), ALLOCVET_TRY(alloc), ALLOCVET_TRY(Alloc);
    ALLOCVET_TRY(malloc), ALLOCVET_TRY(Malloc), ALLOCVET_TRY(acquire), ALLOCVET_TRY(Acquire);
    ALLOCVET_TRY(deallocate), ALLOCVET_TRY(Deallocate), ALLOCVET_TRY(dealloc);
    ALLOCVET_TRY(free), ALLOCVET_TRY(Free), ALLOCVET_TRY(release), ALLOCVET_TRY(Release);
    ALLOCVET_TRY(reallocate), ALLOCVET_TRY(Reallocate), ALLOCVET_TRY(realloc);
    ALLOCVET_TRY(Realloc), ALLOCVET_TRY(init), ALLOCVET_TRY(Init);
}

template <class Heap, class = void> inline constexpr bool is_allocator = false;
template <class Heap>
inline constexpr bool is_allocator<
    Heap, std::void_t<
              decltype(std::declval<Heap &>().deallocate(
                  static_cast<typename Heap::value_type *>(std::declval<Heap &>().allocate(1)), 1)),
              decltype(Heap(std::declval<Heap &>()) == std::declval<Heap &>())>> = true;

template <class Heap, class = void> inline constexpr bool has_release = false;
template <class Heap>
inline constexpr bool has_release<Heap, decltype(void(std::declval<Heap &>().release()))> = true;

/* The type that a value, a reference or a pointer stands for. */
template <class Made> using heap_type = std::remove_pointer_t<std::remove_reference_t<Made>>;

template <class Made> void probe(heap_type<Made> &heap) {
    using Heap = heap_type<Made>;
    if constexpr (std::is_pointer_v<std::remove_reference_t<Made>>)
        allocvet_is_pointer();
    else if constexpr (std::is_reference_v<Made>)
        allocvet_is_reference();
    if constexpr (has_release<Heap>)
        allocvet_has_release();
    if constexpr (std::is_convertible_v<Heap *, std::pmr::memory_resource *>)
        allocvet_is_memory_resource();
    else if constexpr (is_allocator<Heap>)
        allocvet_is_allocator();
    else
        use_usual_members(heap);
}

} // namespace allocvet
