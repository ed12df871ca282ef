#include "command/finding/frames.h"

#include "command/binary/unwind.h"
#include "core/base/util.h"
#include "core/machine/code.h"

static bool is_target(const struct target *target, const char *module) {
    const struct binding *binding = &target->subject.binding;
    return strcmp(module, binding->path) == 0 ||
           (binding->is_libc && starts_with(basename(module), "libc.so"));
}

enum code_owner owner_of(const struct target *target, const char *module) {
    const char *name = basename(module);
    if (is_target(target, module))
        return OF_THE_ALLOCATOR;
    if (starts_with(name, "allocvet-") || strcmp(name, "fuzzer") == 0)
        return OF_THE_HARNESS;
    return is_system_library(module) ? OF_THE_SYSTEM : OF_THE_ALLOCATOR;
}

/* The worker may have loaded a library through a descriptor, which means nothing here. */
static char *file_of(const struct target *target, const char *module) {
    const char *path = target->path;
    AUTO_FREE char *folder = format("/proc/self/fd/%d/", LIBRARY_FOLDER_FD);
    if (is_target(target, module))
        return format("%s", path);
    if (starts_with(module, folder))
        return format("%.*s%s", (int)(basename(path) - path), path, module + strlen(folder));
    return format("%s", module);
}

const struct frame *frame_in_worker(const struct target *target, const char *module,
                                    uint64_t offset) {
    AUTO_FREE char *path = file_of(target, module);
    return frame_at(path, is_target(target, module) ? target_module(target) : path, offset);
}

static char *module_name(const struct snapshot *snapshot, size_t index) {
    return format("%.*s", (int)sizeof snapshot->modules->path, snapshot->modules[index].path);
}

/* Where the C library is the target, its way of aborting is still no part of its allocator. */
static void drop_abort(struct stack *stack) {
    for (unsigned i = stack->count; i-- > 0;) {
        const char *function = stack->frames[i]->function;
        if (function && (strcmp(function, "abort") == 0 || strcmp(function, "__GI_abort") == 0)) {
            stack->count -= i + 1;
            for (unsigned kept = 0; kept < stack->count; kept++)
                stack->frames[kept] = stack->frames[kept + i + 1];
            return;
        }
    }
}

/* A panic passes through code without lines, and may start in a crate that this one depends on. */
static void keep_crate(struct stack *stack, const char *folder) {
    unsigned kept = 0;
    FOR_ITEMS (frame, stack->frames, stack->count)
        if ((*frame)->file && is_own_file((*frame)->file, folder))
            stack->frames[kept++] = *frame;
    stack->count = kept ?: stack->count;
}

static void add_frames(struct stack *stack, const struct target *target,
                       const struct snapshot *snapshot, const struct code_address *addresses,
                       size_t count) {
    bool is_libc = target->subject.binding.is_libc;
    FOR_ITEMS (address, addresses, count) {
        if (address->module == MOST_MODULES)
            continue;
        AUTO_FREE char *module = module_name(snapshot, address->module);
        enum code_owner owner = owner_of(target, module);
        /* Beyond the harness, the C library only starts the program and its threads. */
        if (owner == OF_THE_HARNESS && is_libc && stack->count)
            break;
        if (owner == OF_THE_ALLOCATOR)
            stack_add(stack, frame_in_worker(target, module, address->offset));
    }
    if (is_libc)
        drop_abort(stack);
    if (target->rust_folder)
        keep_crate(stack, target->rust_folder);
}

/* The newest steps may be in a stub of the linker's, which belongs to no function. */
static void add_trail(struct stack *stack, const struct target *target,
                      const struct snapshot *snapshot) {
    for (size_t i = 0; i < MIN(snapshot->module_count, MOST_MODULES); i++) {
        AUTO_FREE char *module = module_name(snapshot, i);
        if (!is_target(target, module))
            continue;
        FOR_ITEMS (pc, snapshot->trail, TRAIL_STEPS) {
            const struct frame *frame =
                *pc ? frame_in_worker(target, module, *pc - snapshot->modules[i].bias) : NULL;
            if (frame && frame->function && !stack->count)
                stack_add(stack, frame);
        }
    }
}

struct stack stack_in(const struct target *target, const struct snapshot *snapshot) {
    /* Beside the allocator's frames there are those of abort, say, and of the harness. */
    struct code_address addresses[2 * MOST_FRAMES];
    char *paths[MOST_MODULES] = {0};
    for (size_t i = 0; i < MIN(snapshot->module_count, MOST_MODULES); i++) {
        AUTO_FREE char *module = module_name(snapshot, i);
        paths[i] = file_of(target, module);
    }
    unsigned word_bytes = is_32_bit(target->subject.binding.size_max) ? 4 : 8;
    size_t count = unwind(snapshot, paths, word_bytes, addresses, COUNT(addresses));
    FOR_ITEMS (path, paths, MOST_MODULES)
        free(*path);
    struct stack stack = {0};
    add_frames(&stack, target, snapshot, addresses, count);
    if (!stack.count)
        add_trail(&stack, target, snapshot);
    if (!count)
        stack.remark = "the stack could not be unwound on this processor";
    return stack;
}

struct stack stack_of_tail_call(const struct target *target, const char *function) {
    struct stack stack = {.is_rough = true};
    stack_add(&stack, frame_of_function(target->path, target_module(target), function));
    if (stack.count)
        stack.remark = "only the function is known: it left no frame, as after a tail call";
    return stack;
}
