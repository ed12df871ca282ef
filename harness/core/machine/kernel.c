/* Stands between the process and the kernel. Each call about memory becomes a signal, whose
 * handler fails it, changes it or passes it on. That reaches the C library's inner calls too.
 * The handler can count the calls, needs no further thread, and works on any kernel that has
 * filters. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "core/machine/machine.h"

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

/* The advice that madvise(2) lets fail when memory is short, as sets of its numbers: that which
 * brings pages in, such as MADV_WILLNEED, and that which may split a mapping, such as
 * MADV_HUGEPAGE. Guard pages need memory for their page tables. */
#define FILLING_ADVICE (BIT(3) | BIT(22) | BIT(23) | BIT(25))
#define SPLITTING_ADVICE ((BIT(3) - 1) | (BIT(20) - BIT(10)))
#define DISCARDING_ADVICE (BIT(MADV_DONTNEED) | BIT(MADV_FREE))
enum { GUARD_INSTALL_ADVICE = 102, NO_SHORTAGE_FAILS_IT = 0, IS_A_DISCARD = -1 };

/* The error that Linux gives this call when memory is short, or one of those last two. */
static int error_in_shortage(long number, const long *arg) {
    /* process_madvise needs memory for a copy of any longer list. */
    enum { RANGES_ON_KERNEL_STACK = 8 };
    const long no_arguments[6] = {0};
    if (number == SYS_brk)
        return (unsigned long)arg[0] > (unsigned long)pass_to_kernel(SYS_brk, no_arguments)
                   ? ENOMEM
                   : NO_SHORTAGE_FAILS_IT;
    if (memory_call_kind(number) != DENY_MADVISE ||
        (number != SYS_madvise && arg[2] > RANGES_ON_KERNEL_STACK))
        return ENOMEM;
    unsigned advice = (unsigned)arg[number == SYS_madvise ? 2 : 3];
    uint64_t member = advice < 64 ? BIT(advice) : 0;
    if (member & FILLING_ADVICE || advice == GUARD_INSTALL_ADVICE)
        return ENOMEM;
    if (member & SPLITTING_ADVICE)
        return EAGAIN;
    return member & DISCARDING_ADVICE ? IS_A_DISCARD : NO_SHORTAGE_FAILS_IT;
}

/* EAGAIN means that the shortage passes, so a caller may try again until it has. */
static int unless_tried_again(int error) {
    static _Thread_local bool has_said_again;
    return error == EAGAIN && !(has_said_again = !has_said_again) ? 0 : error;
}

struct kernel_log kernel_log;
static _Thread_local uint64_t denied_calls;
/* What gives a call its error, or 0, if any is to fail; and what makes a call that gets none. They
 * are pointers so that a reproducer copies only the half that it uses. */
static int (*choose_error)(unsigned call, int error);
static long (*make_memory_call)(long number, const long *arg) = pass_to_kernel;

static memory_call_watcher *call_watcher;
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
    int saved_errno = errno, possible = error_in_shortage(info->si_syscall, arg);
    if (call_watcher)
        call_watcher(info->si_syscall, arg, context);
    int error = choose_error && possible ? choose_error(call, possible) : 0;
    if (!error && denied_calls & BIT(call) && possible > 0)
        error = unless_tried_again(possible);
    /* brk fails by telling where the break still is. */
    if (error && call == DENY_BRK)
        arg[0] = error = 0;
    *register_of_call((ucontext_t *)context, 6) =
        error ? -error : make_memory_call(info->si_syscall, arg);
    errno = saved_errno;
}

static bool catch_memory_calls(void) {
    static bool has_handler;
    ucontext_t unused;
    struct sigaction action = {.sa_flags = SA_SIGINFO};
    action.sa_sigaction = on_memory_call;
    return has_handler = has_handler || (register_of_call(&unused, 0) &&
                                         sigaction(SIGSYS, &action, &earlier_trap_action) == 0);
}

/* A thread that ends discards its stack with all signals blocked, where a trap would kill it. */
bool deny_calls_with_state(uint64_t calls) {
    if (calls & ~denied_calls && !(catch_memory_calls() && trap_memory_calls(calls, true)))
        return false;
    denied_calls |= calls;
    return true;
}

static bool stand_before_kernel(void) {
    static _Thread_local bool has_filter;
    return has_filter =
               has_filter || (catch_memory_calls() && trap_memory_calls(ALL_MEMORY_CALLS, false));
}

bool watch_memory_calls(memory_call_watcher *watcher) {
    call_watcher = watcher;
    return !watcher || stand_before_kernel();
}

static uint64_t failing_calls;
static long calls_until_failure;
static bool later_calls_fail;

/* Returns the error that this call is to get, or 0. `possible` is as from error_in_shortage. */
static int error_for_call(unsigned call, int possible) {
    if (!(failing_calls & BIT(call)) || harness_needs_memory)
        return 0;
    long left = __atomic_sub_fetch(&calls_until_failure, 1, __ATOMIC_RELAXED);
    bool discards = possible == IS_A_DISCARD;
    if (left > 0 || (left < 0 && !later_calls_fail) || (discards && failing_calls != BIT(call)))
        return 0;
    int error = discards ? EAGAIN : possible;
    error = later_calls_fail ? unless_tried_again(error) : error;
    kernel_log.failed += error != 0;
    if (error && discards && kernel_log.at_failed_discard)
        kernel_log.at_failed_discard();
    return error;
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
    return pass_to_kernel(MAPPING_CALL, arg);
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

long free_place(unsigned long bytes, unsigned spare_pages, long flags) {
    /* MAP_32BIT, where there is such a flag. */
    enum { LOW_PLACE = 0x40 };
    unsigned long all = bytes + spare_pages * (unsigned long)getpagesize();
    long place = bytes < SIZE_MAX / 2 ? reserve_place(all, flags & LOW_PLACE) : -ENOMEM;
    if (is_kernel_error(place))
        return 0;
    release_place(place, all);
    return place;
}

/* A hint that is aligned to one page and not to two; or 0. */
static long odd_free_place(unsigned long bytes, long flags) {
    long place = free_place(bytes, 1, flags);
    return place ? place | getpagesize() : 0;
}

static long make_varied_call(long number, const long *arg) {
    if (number == SYS_mremap && kernel_ways & BIT(KERNEL_MOVES_REMAPS) &&
        arg[3] == MREMAP_MAYMOVE && (unsigned long)arg[2] > (unsigned long)arg[1])
        return remap_elsewhere(arg);
    if (memory_call_kind(number) != DENY_MMAP || arg[3] & (EXACT_PLACE | MAP_HUGETLB))
        return pass_to_kernel(number, arg);
    long hint = kernel_ways & BIT(KERNEL_IGNORES_HINTS) ? 0 : arg[0];
    if (!hint && kernel_ways & BIT(KERNEL_PAGE_ALIGNED))
        hint = odd_free_place(arg[1], arg[3]);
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
