/* Stands between the process and the kernel. Each call about memory becomes a signal, whose handler
 * fails it, changes it or passes it on. That reaches the C library's inner calls too. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "machine/machine.h"

/* The six arguments of a trapped system call, and then its result. NULL on an unknown processor. */
static long *register_of_call(ucontext_t *context, int index) {
#if defined(__x86_64__)
    static const int places[] = {REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9, REG_RAX};
    return (long *)&context->uc_mcontext.gregs[places[index]];
#elif defined(__i386__)
    static const int places[] = {REG_EBX, REG_ECX, REG_EDX, REG_ESI, REG_EDI, REG_EBP, REG_EAX};
    return (long *)&context->uc_mcontext.gregs[places[index]];
#elif defined(__aarch64__)
    return (long *)&context->uc_mcontext.regs[index % 6];
#else
    return NULL;
#endif
}

/* Returns what the kernel does, so an error is a negative number. */
static long pass_to_kernel(long number, const long *arg) {
    bool is_mmap = memory_call_kind(number) == DENY_MMAP;
    long result = syscall(number, arg[0], arg[1], is_mmap ? arg[2] | PASSING_MARK : arg[2], arg[3],
                          arg[4], is_mmap ? arg[5] : (long)PASSING_MARK);
    return result == -1 ? -errno : result;
}

struct kernel_log kernel_log;
/* What gives a call its error, or 0, if any is to fail; and what makes a call that gets none. They
 * are pointers so that a reproducer copies only the half that it uses. */
static int (*choose_error)(unsigned call, const long *arg);
static long (*make_memory_call)(long number, const long *arg) = pass_to_kernel;

static struct sigaction earlier_trap_action;

static void on_memory_call(int number, siginfo_t *info, void *context) {
    unsigned call = memory_call_kind(info->si_syscall);
    if (call == DENY_KINDS && earlier_trap_action.sa_flags & SA_SIGINFO) {
        earlier_trap_action.sa_sigaction(number, info, context);
        return;
    }
    if (call == DENY_KINDS) {
        signal(number, SIG_DFL);
        raise(number);
        return;
    }
    long arg[6];
    for (int i = 0; i < 6; i++)
        arg[i] = *register_of_call((ucontext_t *)context, i);
    int saved_errno = errno, error = choose_error ? choose_error(call, arg) : 0;
    /* brk fails by telling where the break still is. */
    if (error && call == DENY_BRK)
        arg[0] = error = 0;
    *register_of_call((ucontext_t *)context, 6) =
        error ? -error : make_memory_call(info->si_syscall, arg);
    errno = saved_errno;
}

static bool stand_before_kernel(void) {
    static bool has_handler;
    static _Thread_local bool has_filter;
    ucontext_t unused;
    struct sigaction action = {.sa_flags = SA_SIGINFO};
    action.sa_sigaction = on_memory_call;
    has_handler = has_handler || (register_of_call(&unused, 0) &&
                                  sigaction(SIGSYS, &action, &earlier_trap_action) == 0);
    return has_filter = has_filter || (has_handler && trap_memory_calls());
}

static uint64_t failing_calls;
static long calls_until_failure;
static bool later_calls_fail;

/* The error that this call is to get, or 0. */
static int error_for_call(unsigned call, const long *arg) {
    static bool has_just_said_again;
    bool discards = call == DENY_MADVISE && (arg[2] == MADV_DONTNEED || arg[2] == MADV_FREE);
    int error = discards ? EAGAIN : call == DENY_MADVISE ? error_for_advice(arg[2]) : ENOMEM;
    if (!error || !(failing_calls & BIT(call)) || harness_needs_memory)
        return 0;
    kernel_log.counted[call]++;
    long left = __atomic_sub_fetch(&calls_until_failure, 1, __ATOMIC_RELAXED);
    /* EAGAIN means that the shortage passes, so a caller may try again until it has. */
    bool fails =
        (left == 0 || (left < 0 && later_calls_fail)) && !(error == EAGAIN && has_just_said_again);
    has_just_said_again = fails && error == EAGAIN;
    kernel_log.failed += fails;
    if (fails && discards && kernel_log.at_failed_discard)
        kernel_log.at_failed_discard();
    return fails ? error : 0;
}

bool fail_system_call(uint64_t calls, long ordinal, bool and_later_ones) {
    if (!stand_before_kernel())
        return false;
    calls_until_failure = ordinal;
    later_calls_fail = and_later_ones;
    failing_calls = calls;
    choose_error = error_for_call;
    return true;
}

void stop_failing(void) {
    choose_error = NULL;
}

static uint64_t kernel_ways;

static bool is_kernel_error(long result) {
    return (unsigned long)result > -4096UL;
}

static long reserve_place(unsigned long bytes, long flags) {
    const long arg[6] = {
        0, (long)bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | flags, -1, 0};
    return pass_to_kernel(memory_call_numbers[DENY_MMAP], arg);
}

static void release_place(long place, unsigned long bytes) {
    const long arg[6] = {place, (long)bytes};
    pass_to_kernel(SYS_munmap, arg);
}

/* The new place stays reserved until the mapping replaces it, so no other thread can take it. */
static long remap_elsewhere(const long *arg) {
    const long moved[6] = {arg[0], arg[1], arg[2], MREMAP_MAYMOVE | MREMAP_FIXED,
                           reserve_place(arg[2], 0)};
    if (is_kernel_error(moved[4]))
        return pass_to_kernel(SYS_mremap, arg);
    long result = pass_to_kernel(SYS_mremap, moved);
    if (is_kernel_error(result))
        release_place(moved[4], arg[2]);
    kernel_log.varied++;
    return result;
}

/* A hint at a place that is free now, and is aligned to one page and not to two; or 0. */
static long odd_free_place(unsigned long bytes, long flags) {
    unsigned long page = getpagesize();
    long place = bytes < SIZE_MAX / 2 ? reserve_place(bytes + page, flags) : -ENOMEM;
    if (is_kernel_error(place))
        return 0;
    release_place(place, bytes + page);
    return place | (long)page;
}

static long make_varied_call(long number, const long *arg) {
    /* MAP_FIXED_NOREPLACE, and MAP_32BIT where there is such a flag. */
    enum { EXACT_PLACE = MAP_FIXED | 0x100000, LOW_PLACE = 0x40 };
    if (number == SYS_mremap && kernel_ways & BIT(KERNEL_MOVES_REMAPS) &&
        arg[3] == MREMAP_MAYMOVE && (unsigned long)arg[2] > (unsigned long)arg[1])
        return remap_elsewhere(arg);
    if (memory_call_kind(number) != DENY_MMAP || arg[3] & (EXACT_PLACE | MAP_HUGETLB))
        return pass_to_kernel(number, arg);
    long hint = kernel_ways & BIT(KERNEL_IGNORES_HINTS) ? 0 : arg[0];
    if (!hint && kernel_ways & BIT(KERNEL_PAGE_ALIGNED))
        hint = odd_free_place(arg[1], arg[3] & LOW_PLACE);
    const long varied[6] = {hint, arg[1], arg[2], arg[3], arg[4], arg[5]};
    kernel_log.varied += hint != arg[0];
    return pass_to_kernel(number, varied);
}

bool vary_kernel(uint64_t ways) {
    kernel_ways = ways;
    make_memory_call = make_varied_call;
    return !ways || stand_before_kernel();
}

END_OF_SHARED_CODE;
