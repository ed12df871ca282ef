#include "command/finding/stack.h"

#include "command/binary/own_code.h"

/* A system header's inline function, such as the fortified memcpy, is not the allocator's code. */
static bool is_from_system_header(const struct frame *frame) {
    return frame->outer && frame->file &&
           (starts_with(frame->file, "/usr/include/") || starts_with(frame->file, "/usr/lib/") ||
            starts_with(frame->file, "/usr/bin/../"));
}

void stack_add(struct stack *stack, const struct frame *frame) {
    for (; frame && stack->count < MOST_FRAMES; frame = frame->outer)
        if (!is_from_system_header(frame) && !(frame->file && is_support_file(frame->file)))
            stack->frames[stack->count++] = frame;
}

/* The runtimes of Rust and C++ may be linked into the target, with or without debug data. */
static bool is_of_a_runtime(const struct frame *frame) {
    static const char *const functions[] = {"core::panicking::",
                                            "core::option::",
                                            "core::result::",
                                            "core::slice::",
                                            "std::panicking::",
                                            "std::sys",
                                            "std::process::",
                                            "std::rt::",
                                            "alloc::alloc::handle_alloc_error",
                                            "rust_begin_unwind",
                                            "rust_panic",
                                            "__rust_start_panic",
                                            "__cxa_",
                                            "__cxxabiv1::",
                                            "std::terminate",
                                            "std::__throw_"};
    FOR_ITEMS (function, functions, COUNT(functions))
        if (frame->function && starts_with(frame->function, *function))
            return true;
    return false;
}

/* Whatever a function that never returns has called belongs to the ending, even if it is not
 * declared so itself. */
void stack_blame_caller_of_exit(struct stack *stack) {
    for (unsigned i = 0; i + 1 < stack->count; i++)
        if (stack->frames[i]->never_returns)
            stack->place = i + 1;
    for (unsigned i = stack->place; i + 1 < stack->count && is_of_a_runtime(stack->frames[i]); i++)
        stack->place = i + 1;
}

/* In endless recursion, which function overflows the stack is a matter of chance. So the place
 * is chosen from the calls that make up the cycle, which are the same each time. */
void stack_blame_recursion(struct stack *stack) {
    bool is_found = false;
    for (unsigned i = 0; i < stack->count; i++)
        for (unsigned later = i + 1; later < stack->count; later++)
            if (stack->frames[later] == stack->frames[i] &&
                (!is_found || stack->frames[i]->offset < place_of(stack)->offset)) {
                stack->place = i;
                is_found = true;
            }
}

static bool same_text(const char *a, const char *b) {
    return a && b && strcmp(a, b) == 0;
}

/* One line may be compiled into many instructions, and two builds have only lines in common. */
static bool same_line(const struct frame *a, const struct frame *b) {
    if (a->line && b->line && a->file && b->file)
        return a->line == b->line && same_text(basename(a->file), basename(b->file)) &&
               (!a->function || !b->function || same_text(a->function, b->function) ||
                same_text(a->file, b->file));
    /* A compiler gives the line 0 to code that it has merged from several lines. */
    return (a->offset == b->offset && same_text(a->module, b->module)) ||
           (a->file && b->file && same_text(a->function, b->function));
}

/* One helper may end the process for many checks, each with a message of its own. */
static bool are_two_complaints(const struct stack *a, const struct stack *b) {
    return a->last_words && b->last_words && a->last_words != b->last_words &&
           a->place + 1 < a->count && b->place + 1 < b->count &&
           !same_line(a->frames[a->place + 1], b->frames[b->place + 1]);
}

static bool share_frames(const struct stack *a, const struct stack *b, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        if (i >= MIN(a->count, b->count) || !same_line(a->frames[i], b->frames[i]))
            return false;
    return true;
}

bool same_place(const struct stack *a, const struct stack *b) {
    const struct frame *first = place_of(a), *second = place_of(b);
    if (!first || !second)
        return false;
    /* A lock that is never released stops every call that takes it. */
    if (a->lock && a->lock == b->lock)
        return true;
    if (a->pointer && b->pointer && a->pointer != b->pointer)
        return false;
    if (a->is_rough != b->is_rough)
        return false;
    if (a->is_rough)
        return same_text(first->function, second->function) ||
               (!first->function && !second->function);
    /* A crash is placed in the caller that passed the null pointer. A sanitizer's report of the
     * same access is not. */
    if (a->place != b->place && (a->pointer == NULL_POINTER || b->pointer == NULL_POINTER) &&
        share_frames(a, b, MAX(a->place, b->place) + 1))
        return true;
    return same_line(first, second) && !are_two_complaints(a, b);
}

const char *stack_hint(const struct stack *stack) {
    const struct frame *place = place_of(stack);
    if (!place || place->file)
        return NULL;
    return place->has_debug_data
               ? "the library's debug data is damaged, or says nothing of this code"
               : "for files and lines, build the library with -g, or install its debug file";
}
