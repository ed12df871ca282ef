/* System calls that fail or trap, by a seccomp filter. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "machine/machine.h"

#define LOAD(offset) ((struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset))
#define JUMP(test, value, yes, no)                                                                 \
    ((struct sock_filter)BPF_JUMP(BPF_JMP | (test) | BPF_K, (uint32_t)(value), yes, no))
#define RETURN(action) ((struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action))
/* A filter reads each 64-bit field in two halves. These offsets suit a little-endian machine. */
#define LOW(field) offsetof(struct seccomp_data, field)
#define HIGH(field) (offsetof(struct seccomp_data, field) + 4)

/* On a 32-bit processor, the C library's mmap is a second system call. */
enum {
    MAPPING_CALL =
#ifdef SYS_mmap2
        SYS_mmap2
#else
        SYS_mmap
#endif
};

/* The advice that madvise(2) lets fail when memory is short, as sets of its numbers: that which
 * brings pages in, such as MADV_WILLNEED, and that which may split a mapping, such as
 * MADV_HUGEPAGE. Giving pages back needs no memory, so MADV_DONTNEED and MADV_FREE are in neither.
 */
#define FILLING_ADVICE (BIT(3) | BIT(22) | BIT(23) | BIT(25))
#define SPLITTING_ADVICE ((BIT(3) - 1) | (BIT(20) - BIT(10)))

static bool install_filter(struct sock_filter *code, unsigned short length) {
    struct sock_fprog program = {length, code};
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

const uint32_t memory_call_numbers[DENY_KINDS] = {MAPPING_CALL, SYS_brk,     SYS_mremap,
                                                  SYS_mprotect, SYS_madvise, SYS_munmap};

/* Writes the start of a filter, which leaves the call's number loaded. Returns its length. */
static unsigned short start_filter(struct sock_filter *code) {
    extern char __executable_start[], etext[];
    uint64_t start = (uintptr_t)__executable_start, end = (uintptr_t)etext;
    const struct sock_filter steps[] = {
        /* A sanitizer's runtime is part of this program, and must keep working. */
        LOAD(HIGH(instruction_pointer)), JUMP(BPF_JEQ, start >> 32, 0, 4),
        LOAD(LOW(instruction_pointer)), JUMP(BPF_JGE, start, 0, 2), JUMP(BPF_JGE, end, 1, 0),
        RETURN(SECCOMP_RET_ALLOW),
        /* brk fails by returning a break below the one asked for. brk(0) only asks, and must tell
         * the truth, or libc would take that answer for the real break. */
        LOAD(LOW(nr)), JUMP(BPF_JEQ, SYS_brk, 0, 5), LOAD(LOW(args[0])), JUMP(BPF_JEQ, 0, 0, 3),
        LOAD(HIGH(args[0])), JUMP(BPF_JEQ, 0, 0, 1), RETURN(SECCOMP_RET_ALLOW), LOAD(LOW(nr))};
    memcpy(code, steps, sizeof steps);
    return COUNT(steps);
}

bool deny_system_calls(uint64_t calls) {
    struct sock_filter code[40];
    unsigned short length = start_filter(code);
    for (unsigned call = 0; call < DENY_KINDS; call++)
        if (calls & BIT(call) && call != DENY_MADVISE) {
            code[length++] = JUMP(BPF_JEQ, memory_call_numbers[call], 0, 1);
            code[length++] = RETURN(SECCOMP_RET_ERRNO | (call == DENY_BRK ? 0 : ENOMEM));
        }
    const struct sock_filter advice[] = {JUMP(BPF_JEQ, SYS_madvise, 0, 9),
                                         LOAD(LOW(args[2])),
                                         JUMP(BPF_JGE, 32, 7, 0),
                                         BPF_STMT(BPF_MISC | BPF_TAX, 0),
                                         BPF_STMT(BPF_LD | BPF_IMM, 1),
                                         BPF_STMT(BPF_ALU | BPF_LSH | BPF_X, 0),
                                         JUMP(BPF_JSET, FILLING_ADVICE, 0, 1),
                                         RETURN(SECCOMP_RET_ERRNO | ENOMEM),
                                         JUMP(BPF_JSET, SPLITTING_ADVICE, 0, 1),
                                         RETURN(SECCOMP_RET_ERRNO | EAGAIN)};
    for (size_t i = 0; i < COUNT(advice) && calls & BIT(DENY_MADVISE); i++)
        code[length++] = advice[i];
    code[length++] = RETURN(SECCOMP_RET_ALLOW);
    return install_filter(code, length);
}

bool trap_memory_calls(void) {
    struct sock_filter code[64];
    unsigned short length = start_filter(code);
    for (unsigned call = 0; call < DENY_KINDS; call++) {
        code[length++] = JUMP(BPF_JEQ, memory_call_numbers[call], 0, 4);
        code[length++] = call == DENY_MMAP ? LOAD(LOW(args[2])) : LOAD(LOW(args[5]));
        code[length++] = JUMP(call == DENY_MMAP ? BPF_JSET : BPF_JEQ, PASSING_MARK, 0, 1);
        code[length++] = RETURN(SECCOMP_RET_ALLOW);
        code[length++] = RETURN(SECCOMP_RET_TRAP);
    }
    code[length++] = RETURN(SECCOMP_RET_ALLOW);
    return install_filter(code, length);
}

unsigned memory_call_kind(long number) {
    unsigned call = 0;
    while (call < DENY_KINDS && memory_call_numbers[call] != (uint32_t)number)
        call++;
    return call;
}

int error_for_advice(long advice) {
    uint64_t member = advice >= 0 && advice < 32 ? BIT(advice) : 0;
    return member & FILLING_ADVICE ? ENOMEM : member & SPLITTING_ADVICE ? EAGAIN : 0;
}

END_OF_SHARED_CODE;

/* exit_group has one argument, so a second can mark the call that the filter lets pass. */
enum { UNTRAPPED = 0x616c7674 };

bool trap_exit(void) {
    struct sock_filter code[] = {LOAD(LOW(nr)),
                                 JUMP(BPF_JEQ, SYS_exit_group, 0, 3),
                                 LOAD(LOW(args[1])),
                                 JUMP(BPF_JEQ, UNTRAPPED, 1, 0),
                                 RETURN(SECCOMP_RET_TRAP),
                                 RETURN(SECCOMP_RET_ALLOW)};
    return install_filter(code, COUNT(code));
}

bool is_trapped_exit(const siginfo_t *info) {
    return info->si_code > 0 && info->si_syscall == SYS_exit_group;
}

void exit_untrapped(int status) {
    for (;;)
        syscall(SYS_exit_group, status, UNTRAPPED);
}
