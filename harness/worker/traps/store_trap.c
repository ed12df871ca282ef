/* Stops at the instruction that changes one byte. The byte itself is compared before and after, so
 * no instruction has to be decoded, and a system call counts like a store. */
#include "core/machine/code.h"
#include "worker/traps/capture.h"
#include "worker/traps/follow.h"
#include "worker/traps/traps.h"

static struct {
    uintptr_t byte;
    uint8_t value;
    enum store_trap way;
    uint32_t steps_left;
    /* The thread before the instruction that is running, and whether the byte was right then. */
    struct registers before;
    bool was_right;
    struct sigaction earlier;
} trap;

static bool is_right(void) {
    return peek(trap.byte) == trap.value;
}

/* A function that ends in a jump to memset leaves no frame, so its last steps are kept. */
static void add_to_trail(uint64_t pc) {
    if (!is_library_code((uintptr_t)pc))
        return;
    shared_u64 *trail = own_snapshot()->trail;
    for (size_t i = TRAIL_STEPS - 1; i > 0; i--)
        trail[i] = trail[i - 1];
    trail[0] = pc;
}

static void step_over_next(void *context) {
    trap.before = registers_of(context);
    set_stepping(context, true);
}

/* The thread has gone on to the next instruction, which gives the length of this one. */
static void note_store(uint64_t next) {
    uint64_t pc = trap.before.pc;
    if (is_library_code((uintptr_t)pc) && next - pc <= LONGEST_INSTRUCTION)
        traps->store = (struct instruction){pc - library_code.start, (uint32_t)(next - pc)};
}

static void on_step(int number, siginfo_t *info, void *context) {
    int error = errno;
    bool was_right = trap.was_right;
    trap.was_right = is_right();
    if (was_right && !trap.was_right) {
        note_store(registers_of(context).pc);
        take_snapshot(AT_A_STORE, &trap.before);
        exit_untrapped(0);
    }
    if (!trap.steps_left--) {
        traps->ran_out_of_steps = true;
        exit_untrapped(0);
    }
    if (trap.way == BY_STEPPING) {
        step_over_next(context);
        add_to_trail(trap.before.pc);
    } else {
        set_page_writable(trap.byte, false);
        set_stepping(context, false);
    }
    errno = error;
}

static void on_fault(int number, siginfo_t *info, void *context) {
    int error = errno;
    bool is_its_page = ((uintptr_t)info->si_addr ^ trap.byte) < (uintptr_t)getpagesize();
    if (is_its_page && set_page_writable(trap.byte, true)) {
        trap.was_right = is_right();
        step_over_next(context);
    } else {
        sigaction(SIGSEGV, &trap.earlier, NULL);
    }
    errno = error;
}

void trap_store(enum store_trap way, uint32_t most_steps, uintptr_t byte, uint8_t value,
                const char *library) {
    trap.byte = byte;
    trap.value = value;
    trap.way = way;
    trap.steps_left = most_steps;
    traps->lacks_stepping = !can_step() || !catch_signal(SIGTRAP, on_step);
    if (traps->lacks_stepping)
        return;
    find_library_code(library);
    if (way == BY_STEPPING)
        raise(SIGTRAP);
    else if (sigaction(SIGSEGV, NULL, &trap.earlier) == 0 && catch_signal(SIGSEGV, on_fault))
        set_page_writable(byte, false);
}

void blank_out(struct instruction instruction, const char *library) {
    find_library_code(library);
    traps->lacks_patching =
        !library_code.end || !overwrite_code(library_code.start + (uintptr_t)instruction.offset,
                                             instruction.length, NOTHING_CODE);
}
