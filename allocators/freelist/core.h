/* The allocator behind the standard functions: thread-safe, and with valid arguments only. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

/* `alignment` is a power of two. A refusal sets errno to ENOMEM. */
void *core_allocate(size_t size, size_t alignment, bool zeroed);
void *core_resize(void *block, size_t size);
void core_release(void *block);
size_t core_usable_size(void *block);

/* What malloc.c calls. direct.c passes these straight to the core; ref:debug checks them first.
 * `alignment` is 0 for the functions that take none, and `caller` is the program's return address.
 */
void *layer_allocate(size_t size, size_t alignment, bool zeroed, const void *caller);
void *layer_resize(void *block, size_t size, const void *caller);
void layer_release(void *block, const void *caller);
size_t layer_usable_size(void *block);

#pragma GCC visibility pop
