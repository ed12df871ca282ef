/* Real exhaustion: a limit on the address space, and system calls that fail. */
#include <errno.h>
#include <inttypes.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "base/pages.h"
#include "executor/parts.h"

static struct rlimit original, lowered;

/* The stack grows on demand, which the limit would turn into a crash. */
__attribute__((noinline)) static void grow_stack(void) {
    volatile char room[256 * KIB];
    for (size_t at = sizeof room; at > 0; at -= 4 * KIB)
        room[at - 1] = 0;
}

void limit_address_space(uint64_t slack) {
    if (model.request->no_limits)
        return;
    if (!model.limited)
        getrlimit(RLIMIT_AS, &original);
    grow_stack();
    /* Relative, because some allocators reserve hundreds of GiB at the start. */
    uint64_t mapped = footprint_of(0).mapped;
    lowered =
        (struct rlimit){MIN(saturating_add(mapped, slack), original.rlim_cur), original.rlim_max};
    if (!mapped || setrlimit(RLIMIT_AS, &lowered) != 0)
        give_up("the address space cannot be limited here");
    model.limited = true;
    limit_obstack(slack);
}

void suspend_limit(bool suspended) {
    if (model.limited)
        setrlimit(RLIMIT_AS, suspended ? &original : &lowered);
}

void lift_limit(void) {
    suspend_limit(true);
    model.limited = false;
}

/* ASan calls this before it prints a report, for which it needs memory. */
__attribute__((visibility("default"))) void __asan_on_error(void) {
    lift_limit();
}

#define LOAD(offset) ((struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset))
#define JUMP(test, value, yes, no)                                                                 \
    ((struct sock_filter)BPF_JUMP(BPF_JMP | (test) | BPF_K, (uint32_t)(value), yes, no))
#define RETURN(action) ((struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action))
/* Offsets of the halves of 64-bit fields, on a little-endian machine. */
#define LOW(field) offsetof(struct seccomp_data, field)
#define HIGH(field) (offsetof(struct seccomp_data, field) + 4)

void deny_calls(struct strand *strand, uint64_t calls) {
    static const struct {
        uint32_t number, error;
    } denials[DENY_KINDS] = {{SYS_mmap, ENOMEM},     {SYS_brk, 0},          {SYS_mremap, ENOMEM},
                             {SYS_mprotect, ENOMEM}, {SYS_madvise, EINVAL}, {SYS_munmap, ENOMEM}};
    extern char __executable_start[], etext[];
    uintptr_t start = (uintptr_t)__executable_start, end = (uintptr_t)etext;
    struct sock_filter code[32] = {
        /* A sanitizer's runtime is part of this program, and must keep working. */
        LOAD(HIGH(instruction_pointer)), JUMP(BPF_JEQ, start >> 32, 0, 4),
        LOAD(LOW(instruction_pointer)), JUMP(BPF_JGE, start, 0, 2), JUMP(BPF_JGE, end, 1, 0),
        RETURN(SECCOMP_RET_ALLOW),
        /* brk fails by returning a break below the one asked for. brk(0) only asks, and must tell
         * the truth, or libc would take that answer for the real break. */
        LOAD(LOW(nr)), JUMP(BPF_JEQ, SYS_brk, 0, 5), LOAD(LOW(args[0])), JUMP(BPF_JEQ, 0, 0, 3),
        LOAD(HIGH(args[0])), JUMP(BPF_JEQ, 0, 0, 1), RETURN(SECCOMP_RET_ALLOW), LOAD(LOW(nr))};
    unsigned short length = 14;
    for (unsigned call = 0; call < DENY_KINDS; call++)
        if (calls & BIT(call)) {
            code[length++] = JUMP(BPF_JEQ, denials[call].number, 0, 1);
            code[length++] = RETURN(SECCOMP_RET_ERRNO | denials[call].error);
        }
    code[length++] = RETURN(SECCOMP_RET_ALLOW);
    struct sock_fprog program = {length, code};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0)
        strand->denied = true;
    /* A filter is for good, and the kernel caps how many a thread can pile up. */
    else if (!strand->denied && model.request->mode != MODE_FUZZ)
        give_up("seccomp filters are not available here");
}

void run_recover(struct strand *strand, const struct op *op) {
    enum { TRIES = 100, NAME = 1 };
    /* Only a request that was served before, with nothing in its way now, has to be served. */
    bool served_before =
        op->arg[0] == totals.last_size || (op->arg[0] < 64 && totals.small_sizes & BIT(op->arg[0]));
    if (blocks.count || strand->denied || !totals.refused || !op->arg[0] || !served_before)
        return;
    uint64_t refused = totals.refused;
    strand->kind = OP_MALLOC;
    for (int try = 0; try < TRIES && !blocks.count; try++)
        run_call(strand, &(struct op){OP_MALLOC, .to = NAME, .arg = {op->arg[0]}});
    if (blocks.count || totals.refused - refused == TRIES)
        REQUIRE(strand, model.limited ? RULE_RECOVERS_LIMITED : RULE_RECOVERS, blocks.count,
                "with every block freed, it refused %" PRIu64
                " bytes %d times, a size that it served before",
                op->arg[0], TRIES);
    run_call(strand, &(struct op){OP_FREE, .from = NAME});
}
