/* Works out what the address of a memory fault is. */
#include "worker/traps/capture.h"

/* Linux maps nothing in the first 64 KiB, nor in the last page. */
enum { NEAR = 64 << 10, BEFORE_NULL = 4 << 10 };

/* The fault is a push, or lies in a frame that has taken the stack pointer off the stack. */
static bool is_stack_end(uintptr_t address, uintptr_t pointer) {
    enum { PUSHED_BELOW = 256 };
    return (address < pointer && pointer - address <= PUSHED_BELOW) ||
           (peek(pointer) < 0 && address - pointer < LARGEST_FRAME);
}

static void look_at_neighbours(struct fault *fault, bool is_mapped) {
    uintptr_t address = (uintptr_t)fault->address, page = (uintptr_t)getpagesize();
    uintptr_t into = address % page, start = address - into;
    bool follows = peek(start - 1) >= 0, precedes = peek(start + page) >= 0;
    if (peek(address) >= 0) {
        fault->kind = fault->access == ACCESS_JUMP ? FAULT_PROTECTED : FAULT_READ_ONLY;
    } else if (follows && (!precedes || into < page / 2)) {
        fault->kind = FAULT_PAST_MAPPING;
    } else if (precedes) {
        fault->kind = FAULT_BEFORE_MAPPING;
    } else {
        fault->kind = is_mapped ? FAULT_PROTECTED : FAULT_UNMAPPED;
    }
}

struct fault fault_of(const siginfo_t *info, const void *context,
                      bool (*find_block)(struct fault *fault)) {
    uintptr_t address = (uintptr_t)info->si_addr;
    struct fault fault = {.access = access_of(context), .address = address};
    if (info->si_code == SI_KERNEL)
        fault.kind = FAULT_NAMELESS;
    else if (address < NEAR)
        fault.kind = FAULT_NULL;
    /* A header lies an even number of bytes from its block, so the address tells which of the two
     * pointers it was taken from. */
    else if (-address <= BEFORE_NULL)
        fault.kind = address % 2 ? FAULT_MINUS_ONE : FAULT_NULL;
    else if (is_stack_end(address, (uintptr_t)registers_of(context).sp))
        fault.kind = FAULT_STACK_END;
    else if (!find_block(&fault))
        look_at_neighbours(&fault, info->si_signo == SIGBUS || info->si_code != SEGV_MAPERR);
    return fault;
}
