/* Takes a snapshot when the process crashes, aborts or exits, and then lets it end as it would. */
#include <ucontext.h>

#include "worker/traps/capture.h"
#include "worker/traps/traps.h"

enum { SIGNAL_STACK = 64 << 10 };
static char *signal_stacks;
static struct sigaction earlier[NSIG];
static bool (*block_finder)(struct fault *fault);

/* The first death is the one to report. A second thread must not end the process under it. */
static bool is_first_death(void) {
    static pid_t dying;
    static _Thread_local bool is_this_thread __attribute__((tls_model("initial-exec")));
    pid_t process = getpid();
    if (__atomic_exchange_n(&dying, process, __ATOMIC_ACQ_REL) != process)
        return is_this_thread = true;
    if (!is_this_thread)
        usleep(100000);
    return false;
}

static void on_deadly_signal(int number, siginfo_t *info, void *context) {
    if (is_first_death()) {
        struct snapshot *snapshot = own_snapshot();
        struct registers registers = registers_of(context);
        snapshot->signal = number;
        snapshot->fault = (struct fault){0};
        take_snapshot(AT_A_SIGNAL, &registers);
        if ((number == SIGSEGV || number == SIGBUS) && info->si_code > 0)
            snapshot->fault = fault_of(info, context, block_finder);
    }
    sigaction(number, &earlier[number], NULL);
    /* A fault comes again when its instruction does, and ASan needs that to report its address. */
    if (earlier[number].sa_handler == SIG_DFL || info->si_code <= 0)
        raise(number);
}

static bool exit_is_expected;

void traps_expect_exit(void) {
    exit_is_expected = true;
}

__attribute__((destructor)) static void on_ordinary_exit(void) {
    ucontext_t context = {0};
    if (!traps || exit_is_expected || !is_first_death() || getcontext(&context) != 0)
        return;
    struct registers registers = registers_of(&context);
    take_snapshot(AT_EXIT, &registers);
}

static void on_trapped_exit(int number, siginfo_t *info, void *context) {
    if (!is_trapped_exit(info)) {
        signal(number, SIG_DFL);
        raise(number);
        return;
    }
    struct registers registers = registers_of(context);
    if (is_first_death())
        take_snapshot(AT_EXIT, &registers);
    exit_untrapped((int)registers.first_argument);
}

void traps_catch_any_exit(void) {
    traps->lacks_exit_trap = !catch_signal(SIGSYS, on_trapped_exit) || !trap_exit();
}

void traps_note_preemption(const void *context) {
    struct registers registers = registers_of(context);
    if (traps)
        take_snapshot(AT_A_PREEMPTION, &registers);
}

void traps_note_system_call(const void *context) {
    struct registers registers = registers_of(context);
    if (traps && is_first_death())
        take_snapshot(AT_A_SYSTEM_CALL, &registers);
}

void traps_forget_child(void) {
    if (traps)
        traps->of_child.occasion = NOT_TAKEN;
}

void traps_prepare_thread(unsigned number) {
    if (signal_stacks)
        sigaltstack(&(stack_t){.ss_sp = signal_stacks + (size_t)number * SIGNAL_STACK,
                               .ss_size = SIGNAL_STACK},
                    NULL);
}

void traps_start(struct traps *shared, int fd, uint32_t offset, bool precedes_asan,
                 bool (*find_block)(struct fault *fault)) {
    capture_start(shared, fd, offset);
    block_finder = find_block;
    signal_stacks = pages_reserve((size_t)2 * THREAD_NUMBERS * SIGNAL_STACK);
    /* A library that has a handler of its own may go on after the signal, so that one stays. */
    FOR_EACH (number, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP) {
        bool is_known = sigaction((int)number, NULL, &earlier[number]) == 0;
        if (!is_known || earlier[number].sa_handler == SIG_DFL || precedes_asan)
            traps->lacks_handlers |= !is_known || !catch_signal((int)number, on_deadly_signal);
    }
    overlook_fault_handler(on_deadly_signal);
    traps->lacks_handlers |= !catch_signal(SAMPLE_SIGNAL, on_sample);
}
