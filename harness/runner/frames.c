#include "runner/frames.h"

#include "base/util.h"
#include "runner/parts.h"
#include "stack/unwind.h"

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static bool is_target(const struct run *run, const char *module) {
    const struct binding *binding = &run->target->subject.binding;
    return strcmp(module, binding->path) == 0 ||
           (binding->is_libc && starts_with(basename(module), "libc.so"));
}

enum code_owner owner_of(const struct run *run, const char *module) {
    static const char *const system[] = {"libc.so",  "libm.so",   "libpthread.so", "libdl.so",
                                         "librt.so", "libgcc_s.", "libstdc++.so",  "libc++",
                                         "ld-linux", "linux-"};
    const char *name = basename(module);
    if (is_target(run, module))
        return OF_THE_ALLOCATOR;
    if (!*name || starts_with(name, "allocvet-") || strcmp(name, "fuzzer") == 0)
        return OF_THE_HARNESS;
    FOR_ITEMS (each, system, COUNT(system))
        if (starts_with(name, *each))
            return OF_THE_SYSTEM;
    return OF_THE_ALLOCATOR;
}

/* The worker may have loaded a library through a descriptor, which means nothing here. */
static char *file_of(const struct run *run, const char *module) {
    const char *path = run->target->path;
    AUTO_FREE char *folder = format("/proc/self/fd/%d/", LIBRARY_FOLDER_FD);
    if (is_target(run, module))
        return format("%s", path);
    if (starts_with(module, folder))
        return format("%.*s%s", (int)(basename(path) - path), path, module + strlen(folder));
    return *module ? format("%s", module) : worker_program(&run->mailbox->request);
}

const struct frame *frame_in_worker(const struct run *run, const char *module, uint64_t offset) {
    AUTO_FREE char *path = file_of(run, module);
    return frame_at(path, is_target(run, module) ? target_module(run->target) : path, offset);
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

static void add_frames(struct stack *stack, const struct run *run, const struct snapshot *snapshot,
                       const struct code_address *addresses, size_t count) {
    bool is_libc = run->target->subject.binding.is_libc;
    FOR_ITEMS (address, addresses, count) {
        if (address->module == MOST_MODULES)
            continue;
        AUTO_FREE char *module = module_name(snapshot, address->module);
        enum code_owner owner = owner_of(run, module);
        /* Beyond the harness, the C library only starts the program and its threads. */
        if (owner == OF_THE_HARNESS && is_libc && stack->count)
            break;
        if (owner == OF_THE_ALLOCATOR)
            stack_add(stack, frame_in_worker(run, module, address->offset));
    }
    if (is_libc)
        drop_abort(stack);
}

/* The newest steps may be in a stub of the linker's, which belongs to no function. */
static void add_trail(struct stack *stack, const struct run *run, const struct snapshot *snapshot) {
    for (size_t i = 0; i < MIN(snapshot->module_count, MOST_MODULES); i++) {
        AUTO_FREE char *module = module_name(snapshot, i);
        FOR_ITEMS (pc, snapshot->trail, is_target(run, module) ? TRAIL_STEPS : 0) {
            const struct frame *frame =
                *pc ? frame_in_worker(run, module, *pc - snapshot->modules[i].bias) : NULL;
            if (frame && frame->function && !stack->count)
                stack_add(stack, frame);
        }
    }
}

struct stack stack_in(const struct run *run, const struct snapshot *snapshot) {
    /* Beside the allocator's frames there are those of abort, say, and of the harness. */
    struct code_address addresses[2 * MOST_FRAMES];
    char *paths[MOST_MODULES] = {0};
    for (size_t i = 0; i < MIN(snapshot->module_count, MOST_MODULES); i++) {
        AUTO_FREE char *module = module_name(snapshot, i);
        paths[i] = file_of(run, module);
    }
    unsigned word_bytes = is_32_bit(run->target->subject.binding.size_max) ? 4 : 8;
    size_t count = unwind(snapshot, paths, word_bytes, addresses, COUNT(addresses));
    FOR_ITEMS (path, paths, MOST_MODULES)
        free(*path);
    struct stack stack = {0};
    add_frames(&stack, run, snapshot, addresses, count);
    if (!stack.count)
        add_trail(&stack, run, snapshot);
    if (!count)
        stack.remark = "the stack could not be unwound on this processor";
    return stack;
}

struct stack stack_of_tail_call(const struct run *run, const char *function) {
    struct stack stack = {.is_rough = true};
    stack_add(&stack, frame_of_function(run->target->path, target_module(run->target), function));
    stack.remark = stack.count
                       ? "only the function is known: it left no frame, as after a tail call"
                       : "no frame of the allocator was on the stack";
    return stack;
}

/* How long a thread gets to answer a signal or to take its next step, on a busy machine too. */
#define ANSWER_SECONDS 0.25
#define STEP_SECONDS 0.05

static bool take_sample(const struct run *run, const struct activity *activity,
                        struct snapshot *snapshot) {
    snapshot->occasion = NOT_TAKEN;
    if (!signal_thread(activity->process, activity->thread, SAMPLE_SIGNAL))
        return false;
    for (double end = now() + ANSWER_SECONDS; !snapshot->occasion && now() < end;)
        usleep(200);
    return snapshot->occasion == AT_A_SAMPLE;
}

/* Returns whether the snapshot now shows the head of the thread's loop, or where it sleeps. */
static bool walk(const struct run *run, const struct activity *activity,
                 struct snapshot *snapshot) {
    struct inside *inside = &run->mailbox->inside;
    uint64_t ticks = activity->ticks;
    uint8_t phase = activity->phase;
    inside->walks = true;
    if (!can_step() || !take_sample(run, activity, snapshot))
        return false;
    double last_step = now(), end = last_step + ANSWER_SECONDS;
    for (uint32_t steps = 0; steps < WALK_STEPS && now() < MIN(last_step + STEP_SECONDS, end);) {
        usleep(500);
        last_step = inside->steps_walked > steps ? now() : last_step;
        steps = inside->steps_walked;
    }
    /* The signal may have ended a sleep, and with it the call. */
    return snapshot->occasion == AT_A_SAMPLE && activity->ticks == ticks &&
           activity->phase == phase;
}

/* Returns false if the thread is not in the allocator. */
static bool sample_thread(struct stack *stack, const struct run *run,
                          const struct activity *activity, pid_t worker) {
    struct inside *inside = &run->mailbox->inside;
    struct snapshot *snapshot =
        activity->process == worker ? &inside->of_worker : &inside->of_child;
    /* The numbers come from the worker's memory, so only its own group is ever signalled. */
    if (activity->process <= 0 || getpgid(activity->process) != worker ||
        !take_sample(run, activity, snapshot))
        return false;
    *stack = stack_in(run, snapshot);
    if (!stack->count)
        return false;
    /* Randomisation moves whole pages, so the rest of an address is the same in every process. */
    if (snapshot->registers.in_futex) {
        stack->lock = 1 + (unsigned)(snapshot->registers.first_argument % (4 * KIB));
        return true;
    }
    stack->is_rough = !can_step();
    struct stack looping = walk(run, activity, snapshot) ? stack_in(run, snapshot) : *stack;
    *stack = looping.count ? looping : *stack;
    return true;
}

struct stack stack_of_hang(const struct run *run, pid_t worker) {
    struct stack stack = {0};
    if (run->suspect) {
        sample_thread(&stack, run, run->suspect, worker);
        return stack;
    }
    /* No call is running, so it may be a thread that hangs in the allocator as it ends. */
    for (size_t i = ALL_THREADS; i-- > 0;)
        if (sample_thread(&stack, run, &run->evidence->activities[i], worker))
            break;
    return stack;
}
