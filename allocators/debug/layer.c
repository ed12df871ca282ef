/* Sends each call to its hook if one is set, and otherwise through the guards and the log. */
#include <string.h>

#include "debug.h"

void *(*volatile __malloc_hook)(size_t size, const void *caller);
void *(*volatile __realloc_hook)(void *block, size_t size, const void *caller);
void *(*volatile __memalign_hook)(size_t alignment, size_t size, const void *caller);
void (*volatile __free_hook)(void *block, const void *caller);

void *layer_allocate(size_t size, size_t alignment, bool zeroed, const void *caller) {
    if (alignment && __memalign_hook)
        return __memalign_hook(alignment, size, caller);
    if (!alignment && __malloc_hook) {
        void *hooked = __malloc_hook(size, caller);
        return hooked && zeroed ? memset(hooked, 0, size) : hooked;
    }
    bool locked = log_lock();
    void *block = guarded_allocate(size, alignment, zeroed);
    log_call(caller, '+', block, size);
    log_unlock(locked);
    return block;
}

/* It always moves, so that a stale pointer points into the quarantine. */
void *layer_resize(void *block, size_t size, const void *caller) {
    if (__realloc_hook)
        return __realloc_hook(block, size, caller);
    size_t old_size = guarded_size(block);
    bool locked = log_lock();
    void *moved = guarded_allocate(size, 0, false);
    if (moved) {
        memcpy(moved, block, old_size < size ? old_size : size);
        log_call(caller, '<', block, 0);
    }
    log_call(caller, moved ? '>' : '!', moved ? moved : block, size);
    log_unlock(locked);
    if (moved)
        guarded_release(block);
    return moved;
}

void layer_release(void *block, const void *caller) {
    if (__free_hook) {
        __free_hook(block, caller);
        return;
    }
    bool locked = log_lock();
    log_call(caller, '-', block, 0);
    log_unlock(locked);
    guarded_release(block);
}

size_t layer_usable_size(void *block) {
    return guarded_size(block);
}
