/* Runs a thread one instruction at a time, with x86's trap flag, and tells what it is about to do.
 * `context` is always the third argument of a signal handler. */
#include <signal.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "core/machine/machine.h"

#if CAN_STEP

/* Where a thread goes on once a handler has made its call for it. The processor may keep a second
 * stack of return addresses, which only a real return pops. */
__attribute__((naked)) static void only_return(void) {
    __asm__("ret");
}

#define SAVED(context, name) (((ucontext_t *)(context))->uc_mcontext.gregs[name])
#ifdef __x86_64__
enum { NEXT_CODE = REG_RIP, STACK_TOP = REG_RSP, RESULT = REG_RAX, FUTEX_OP = REG_RSI };
static const int argument_registers[] = {REG_RDI, REG_RSI, REG_RDX};
#define ARGUMENT(context, n) SAVED(context, argument_registers[n])
#else
enum { NEXT_CODE = REG_EIP, STACK_TOP = REG_ESP, RESULT = REG_EAX, FUTEX_OP = REG_ECX };
#define ARGUMENT(context, n) ((greg_t *)SAVED(context, STACK_TOP))[1 + (n)]
#endif
enum { TRAP_FLAG = 0x100 };

void set_stepping(void *context, bool steps) {
    SAVED(context, REG_EFL) = (SAVED(context, REG_EFL) & ~TRAP_FLAG) | (steps ? TRAP_FLAG : 0);
}

/* It must not be inlined, since the push would overwrite its caller's data. */
__attribute__((noinline)) void start_stepping(void) {
    uintptr_t flags;
    __asm__ volatile("pushf; pop %0; or $0x100, %0; push %0; popf" : "=r"(flags)::"cc", "memory");
}

uintptr_t next_instruction(const void *context) {
    return (uintptr_t)SAVED(context, NEXT_CODE);
}

static bool is_system_call(uintptr_t address) {
    const uint8_t *at = (const uint8_t *)address;
    return (at[0] == 0x0f && (at[1] == 0x05 || at[1] == 0x34)) || (at[0] == 0xcd && at[1] == 0x80);
}

static long next_system_call(const void *context) {
    return is_system_call(next_instruction(context)) ? (long)SAVED(context, RESULT) : -1;
}

/* A trap kills a thread that blocks it, so no step may lead past a change to the signals. */
bool may_step(const void *context) {
    long number = next_system_call(context);
    return number != SYS_rt_sigprocmask && number != SYS_rt_sigaction &&
           !sigismember(&((const ucontext_t *)context)->uc_sigmask, SIGTRAP);
}

/* Whether the thread is about to wait or has just been waiting: at a futex call other than a
 * wake, at a yield or a pause, or in a sleep that a signal has ended. */
bool is_waiting(const void *context) {
    const uint8_t *at = (const uint8_t *)next_instruction(context);
    long number = next_system_call(context);
    return (number == SYS_futex && (SAVED(context, FUTEX_OP) & 127) != 1) ||
           number == SYS_sched_yield || (at[0] == 0xf3 && at[1] == 0x90) ||
           (SAVED(context, RESULT) == -EINTR && is_system_call((uintptr_t)at - 2));
}

/* At the start of memcpy or memset: makes that call in one step, as it might take thousands. */
struct copy finish_copy(void *context) {
    uintptr_t at = next_instruction(context);
    bool fills = at == (uintptr_t)memset;
    if (!fills && at != (uintptr_t)memcpy && at != (uintptr_t)memmove)
        return (struct copy){0};
    struct copy made = {(void *)ARGUMENT(context, 0), fills ? NULL : (void *)ARGUMENT(context, 1),
                        (size_t)ARGUMENT(context, 2)};
    SAVED(context, RESULT) = (greg_t)(fills ? memset(made.to, (int)ARGUMENT(context, 1), made.bytes)
                                            : memmove(made.to, made.from, made.bytes));
    SAVED(context, NEXT_CODE) = (greg_t)only_return;
    return made;
}

bool can_step(void) {
    return true;
}

bool undo_breakpoint(const siginfo_t *info, void *context, uintptr_t address) {
    bool is_hit = info->si_code == SI_KERNEL && next_instruction(context) == address + 1;
    SAVED(context, NEXT_CODE) -= is_hit;
    return is_hit;
}

#else

bool can_step(void) {
    return false;
}

void set_stepping(void *context, bool steps) {
}

void start_stepping(void) {
}

uintptr_t next_instruction(const void *context) {
    return 0;
}

bool may_step(const void *context) {
    return false;
}

bool is_waiting(const void *context) {
    return false;
}

struct copy finish_copy(void *context) {
    return (struct copy){0};
}

bool undo_breakpoint(const siginfo_t *info, void *context, uintptr_t address) {
    return false;
}

#endif

END_OF_SHARED_CODE;

const char *obstacle_to_stepping(bool is_instrumented) {
    if (!can_step())
        return "allocvet cannot step through a call on this processor";
    if (sigaction(POLL_SIGNAL, NULL, &(struct sigaction){0}) != 0 ||
        !signal_thread(getpid(), thread_id(), 0))
        return "this machine forbids the signals that allocvet steps through a call with";
    if (is_emulated())
        return "allocvet cannot step through a call under an emulator";
    return is_instrumented ? "allocvet cannot step through an instrumented build; check a plain one"
                           : NULL;
}
