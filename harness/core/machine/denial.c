/* System calls that fail or trap, by a seccomp filter. */
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "core/machine/machine.h"

/* These are from <linux/filter.h> and <linux/seccomp.h>, which musl-gcc does not find. */
struct sock_filter {
    uint16_t code;
    uint8_t jump_if_true, jump_if_false;
    uint32_t operand;
};
struct sock_fprog {
    unsigned short length;
    struct sock_filter *code;
};
struct seccomp_data {
    uint32_t nr, arch;
    uint64_t instruction_pointer, args[6];
};
enum { BPF_LD_ABS = 0x20, BPF_RET = 0x06, BPF_JEQ = 0x15, BPF_JGE = 0x35, BPF_JSET = 0x45 };
enum { SECCOMP_RET_TRAP = 0x30000, SECCOMP_RET_ERRNO = 0x50000, SECCOMP_RET_ALLOW = 0x7fff0000 };
enum { SECCOMP_MODE_FILTER = 2 };

#define LOAD(offset) ((struct sock_filter){BPF_LD_ABS, 0, 0, offset})
#define JUMP(test, value, yes, no) ((struct sock_filter){test, yes, no, (uint32_t)(value)})
#define RETURN(action) ((struct sock_filter){BPF_RET, 0, 0, action})
/* A filter reads each 64-bit field in two halves. These offsets suit a little-endian machine. */
#define LOW(field) offsetof(struct seccomp_data, field)
#define HIGH(field) (offsetof(struct seccomp_data, field) + 4)

/* Older headers lack these numbers, which are the same on all common processors. */
enum { PROCESS_MADVISE_CALL = 440, MSEAL_CALL = 462 };

/* The last three are newer ways to ask for the same, and count as the older call. */
static const struct memory_call {
    uint32_t number;
    unsigned kind;
} memory_calls[] = {{MAPPING_CALL, DENY_MMAP},
                    {SYS_brk, DENY_BRK},
                    {SYS_mremap, DENY_MREMAP},
                    {SYS_mprotect, DENY_MPROTECT},
                    {SYS_madvise, DENY_MADVISE},
                    {SYS_munmap, DENY_MUNMAP},
                    {PROCESS_MADVISE_CALL, DENY_MADVISE},
                    {SYS_pkey_mprotect, DENY_MPROTECT},
                    {MSEAL_CALL, DENY_MPROTECT}};

static bool install_filter(struct sock_filter *code, unsigned short length) {
    struct sock_fprog program = {length, code};
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

/* Writes the start of a filter, which leaves the call's number loaded. Returns its length. */
static unsigned short start_filter(struct sock_filter *code) {
    extern char __executable_start[], etext[];
    uint64_t start = (uintptr_t)__executable_start, end = (uintptr_t)etext;
    /* A sanitizer's runtime is part of this program, and must keep working. */
    const struct sock_filter test[] = {LOAD(HIGH(instruction_pointer)),
                                       JUMP(BPF_JEQ, start >> 32, 0, 4),
                                       LOAD(LOW(instruction_pointer)),
                                       JUMP(BPF_JGE, start, 0, 2),
                                       JUMP(BPF_JGE, end, 1, 0),
                                       RETURN(SECCOMP_RET_ALLOW),
                                       LOAD(LOW(nr))};
    memcpy(code, test, sizeof test);
    return COUNT(test);
}

bool deny_system_calls(uint64_t calls) {
    struct sock_filter code[32];
    unsigned short length = start_filter(code);
    FOR_ITEMS (call, memory_calls, COUNT(memory_calls))
        if (calls & BIT(call->kind)) {
            code[length++] = JUMP(BPF_JEQ, call->number, 0, 1);
            code[length++] = RETURN(SECCOMP_RET_ERRNO | ENOMEM);
        }
    code[length++] = RETURN(SECCOMP_RET_ALLOW);
    return install_filter(code, length);
}

bool trap_memory_calls(uint64_t calls, bool spares_discards) {
    struct sock_filter code[64];
    unsigned short length = start_filter(code);
    const struct sock_filter discards[] = {
        JUMP(BPF_JEQ, SYS_madvise, 0, 4),   LOAD(LOW(args[2])),
        JUMP(BPF_JEQ, MADV_DONTNEED, 1, 0), JUMP(BPF_JEQ, MADV_FREE, 0, 1),
        RETURN(SECCOMP_RET_ALLOW),          LOAD(LOW(nr))};
    if (spares_discards)
        FOR_ITEMS (instruction, discards, COUNT(discards))
            code[length++] = *instruction;
    FOR_ITEMS (call, memory_calls, COUNT(memory_calls))
        if (calls & BIT(call->kind)) {
            bool is_mmap = call->kind == DENY_MMAP;
            code[length++] = JUMP(BPF_JEQ, call->number, 0, 4);
            code[length++] = is_mmap ? LOAD(LOW(args[2])) : LOAD(LOW(args[5]));
            code[length++] = JUMP((uint16_t)(is_mmap ? BPF_JSET : BPF_JEQ), PASSING_MARK, 0, 1);
            code[length++] = RETURN(SECCOMP_RET_ALLOW);
            code[length++] = RETURN(SECCOMP_RET_TRAP);
        }
    code[length++] = RETURN(SECCOMP_RET_ALLOW);
    return install_filter(code, length);
}

unsigned memory_call_kind(long number) {
    FOR_ITEMS (call, memory_calls, COUNT(memory_calls))
        if (call->number == (uint32_t)number)
            return call->kind;
    return DENY_KINDS;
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
