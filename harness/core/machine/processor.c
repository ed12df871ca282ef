/* The registers of a thread that a signal has interrupted, and changes to code. On a processor that
 * is not named here there are no registers, and so no stacks. */
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "core/machine/machine.h"

#define MACHINE(context) (((ucontext_t *)(context))->uc_mcontext)

#if defined(__x86_64__) || defined(__i386__)
#ifdef __x86_64__
static const int in_dwarf_order[] = {REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI,
                                     REG_RBP, REG_RSP, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                     REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP};
enum { PC = REG_RIP, SP = REG_RSP, CALL_NUMBER = REG_RAX, FIRST_ARGUMENT = REG_RDI };
#else
static const int in_dwarf_order[] = {REG_EAX, REG_ECX, REG_EDX, REG_EBX, REG_ESP,
                                     REG_EBP, REG_ESI, REG_EDI, REG_EIP};
enum { PC = REG_EIP, SP = REG_ESP, CALL_NUMBER = REG_EAX, FIRST_ARGUMENT = REG_EBX };
#endif
enum { PAGE_FAULT = 14, FAULT_OF_A_WRITE = 2, FAULT_OF_A_FETCH = 16 };

struct registers registers_of(const void *context) {
    const greg_t *saved = MACHINE(context).gregs;
    struct registers registers = {(uintptr_t)saved[PC], (uintptr_t)saved[SP],
                                  (uintptr_t)saved[FIRST_ARGUMENT], COUNT(in_dwarf_order),
                                  saved[CALL_NUMBER] == SYS_futex};
    for (size_t i = 0; i < COUNT(in_dwarf_order); i++)
        registers.numbered[i] = (uintptr_t)saved[in_dwarf_order[i]];
    return registers;
}

enum access access_of(const void *context) {
    const greg_t *saved = MACHINE(context).gregs;
    if (saved[REG_TRAPNO] != PAGE_FAULT)
        return ACCESS_UNKNOWN;
    return saved[REG_ERR] & FAULT_OF_A_FETCH   ? ACCESS_JUMP
           : saved[REG_ERR] & FAULT_OF_A_WRITE ? ACCESS_WRITE
                                               : ACCESS_READ;
}

#else

struct registers registers_of(const void *context) {
    struct registers registers = {0};
#ifdef __aarch64__
    const mcontext_t *saved = &MACHINE(context);
    registers = (struct registers){saved->pc, saved->sp, saved->regs[0],
                                   .in_futex = saved->regs[8] == SYS_futex};
    FOR_ITEMS (value, saved->regs, COUNT(saved->regs))
        registers.numbered[registers.count++] = *value;
    registers.numbered[registers.count++] = saved->sp;
#endif
    return registers;
}

enum access access_of(const void *context) {
    return ACCESS_UNKNOWN;
}

#endif

bool make_code_writable(uintptr_t address, size_t bytes) {
    uintptr_t start = address & -(uintptr_t)getpagesize();
    return can_step() && mprotect((void *)start, address + bytes - start,
                                  PROT_READ | PROT_WRITE | PROT_EXEC) == 0;
}

bool overwrite_code(uintptr_t address, size_t bytes, uint8_t value) {
    if (!make_code_writable(address, bytes))
        return false;
    memset((void *)address, value, bytes);
    return true;
}

void undo_call(struct registers *registers, uint64_t return_address, unsigned word_bytes) {
    enum { DWARF_ESP = 4, DWARF_RSP = 7 };
    registers->pc = return_address - 1;
    registers->sp += word_bytes;
    registers->numbered[word_bytes == 4 ? DWARF_ESP : DWARF_RSP] = registers->sp;
    /* On x86 the program counter is the last of them. */
    registers->numbered[(registers->count - 1) % COUNT(registers->numbered)] = registers->pc;
}
