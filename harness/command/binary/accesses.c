#include "command/binary/accesses.h"

/* An endbr, or a jump through the table of addresses, which may have a prefix. */
bool is_stub(const struct step *step) {
    const uint8_t *code = step->code + (step->code[0] == 0xf2);
    return memcmp(code, "\xf3\x0f\x1e", 3) == 0 ||
           (code[0] == 0xff && (code[1] == 0x25 || code[1] == 0xa3));
}

#ifdef HAS_ZYDIS
#include <Zydis/Zydis.h>
#include <limits.h>

struct decoded {
    const struct step *step;
    bool is_32_bit;
    ZydisDecodedInstruction instruction;
};

/* In the order of their numbers in the log. */
static const ZydisRegister registers_of_64_bits[] = {
    ZYDIS_REGISTER_RAX, ZYDIS_REGISTER_RDX, ZYDIS_REGISTER_RCX, ZYDIS_REGISTER_RBX,
    ZYDIS_REGISTER_RSI, ZYDIS_REGISTER_RDI, ZYDIS_REGISTER_RBP, ZYDIS_REGISTER_RSP,
    ZYDIS_REGISTER_R8,  ZYDIS_REGISTER_R9,  ZYDIS_REGISTER_R10, ZYDIS_REGISTER_R11,
    ZYDIS_REGISTER_R12, ZYDIS_REGISTER_R13, ZYDIS_REGISTER_R14, ZYDIS_REGISTER_R15,
    ZYDIS_REGISTER_RIP};
static const ZydisRegister registers_of_32_bits[] = {
    ZYDIS_REGISTER_EAX, ZYDIS_REGISTER_ECX, ZYDIS_REGISTER_EDX, ZYDIS_REGISTER_EBX,
    ZYDIS_REGISTER_ESP, ZYDIS_REGISTER_EBP, ZYDIS_REGISTER_ESI, ZYDIS_REGISTER_EDI};

static uint64_t value_of(const struct decoded *decoded, ZydisRegister name) {
    const ZydisRegister *names = decoded->is_32_bit ? registers_of_32_bits : registers_of_64_bits;
    size_t count = decoded->is_32_bit ? COUNT(registers_of_32_bits) : COUNT(registers_of_64_bits);
    for (size_t i = 0; i < count; i++)
        if (names[i] == name)
            return decoded->step->numbers[i] +
                   (name == ZYDIS_REGISTER_RIP ? decoded->instruction.length : 0);
    return 0;
}

/* A library's data lies this near to its code, and the layout keeps every heap further away. */
static bool is_near_code(const struct decoded *decoded, uint64_t address) {
    enum { DWARF_EIP = 8, DWARF_RIP = 16, REACH = 16 << 20 };
    uint64_t code = decoded->step->numbers[decoded->is_32_bit ? DWARF_EIP : DWARF_RIP];
    return address - code + REACH < 2 * (uint64_t)REACH;
}

static bool counts(ZydisMnemonic mnemonic) {
    return mnemonic == ZYDIS_MNEMONIC_ADD || mnemonic == ZYDIS_MNEMONIC_XADD ||
           mnemonic == ZYDIS_MNEMONIC_INC;
}

static size_t add_operand(const struct decoded *decoded, const ZydisDecodedOperand *operand,
                          struct access_range *access) {
    const ZydisDecodedOperandMem *memory = &operand->mem;
    if (operand->type != ZYDIS_OPERAND_TYPE_MEMORY || memory->type != ZYDIS_MEMOP_TYPE_MEM ||
        memory->base == ZYDIS_REGISTER_RSP || memory->base == ZYDIS_REGISTER_ESP)
        return 0;
    bool is_thread_local =
        memory->segment == ZYDIS_REGISTER_FS || memory->segment == ZYDIS_REGISTER_GS;
    uint64_t start = value_of(decoded, memory->base) + (uint64_t)memory->disp.value +
                     value_of(decoded, memory->index) * memory->scale +
                     (is_thread_local ? decoded->step->numbers[THREAD_POINTER] : 0);
    start &= decoded->is_32_bit ? UINT32_MAX : UINT64_MAX;
    bool writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE,
         swaps = decoded->instruction.mnemonic == ZYDIS_MNEMONIC_XCHG,
         is_locked = decoded->instruction.attributes & ZYDIS_ATTRIB_HAS_LOCK;
    *access = (struct access_range){start,
                                    start + operand->size / CHAR_BIT,
                                    writes,
                                    is_locked || swaps,
                                    is_locked && !swaps,
                                    is_near_code(decoded, start),
                                    is_locked && counts(decoded->instruction.mnemonic)};
    return 1;
}

/* The layout of the address space counts as one more variable, at an address that none has. */
static size_t add_system_call(const struct decoded *decoded, struct access_range *accesses) {
    static const struct {
        uint64_t number_of_64_bits, number_of_32_bits;
        bool has_range, changes_layout;
    } calls[] = {{9, 192, true, true},    /* mmap */
                 {10, 125, true, false},  /* mprotect */
                 {11, 91, true, true},    /* munmap */
                 {12, 45, false, true},   /* brk */
                 {25, 163, true, true},   /* mremap */
                 {28, 219, true, false}}; /* madvise */
    bool is_32_bit = decoded->is_32_bit;
    uint64_t number = value_of(decoded, is_32_bit ? ZYDIS_REGISTER_EAX : ZYDIS_REGISTER_RAX),
             start = value_of(decoded, is_32_bit ? ZYDIS_REGISTER_EBX : ZYDIS_REGISTER_RDI),
             bytes = value_of(decoded, is_32_bit ? ZYDIS_REGISTER_ECX : ZYDIS_REGISTER_RSI);
    size_t count = 0;
    FOR_ITEMS (call, calls, COUNT(calls)) {
        if (number != (is_32_bit ? call->number_of_32_bits : call->number_of_64_bits))
            continue;
        if (call->has_range && start)
            accesses[count++] = (struct access_range){start, saturating_add(start, bytes), true};
        if (call->changes_layout)
            accesses[count++] = (struct access_range){0, 1, true, .is_static = true};
    }
    return count;
}

size_t accesses_of(const struct step *step, bool is_32_bit, struct access_range *accesses) {
    struct decoded decoded = {step, is_32_bit};
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
    ZydisDecoder decoder;
    ZydisDecoderInit(&decoder,
                     is_32_bit ? ZYDIS_MACHINE_MODE_LONG_COMPAT_32 : ZYDIS_MACHINE_MODE_LONG_64,
                     is_32_bit ? ZYDIS_STACK_WIDTH_32 : ZYDIS_STACK_WIDTH_64);
    if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, step->code, sizeof step->code,
                                             &decoded.instruction, operands)))
        return 0;
    ZydisInstructionCategory category = decoded.instruction.meta.category;
    if (category == ZYDIS_CATEGORY_SYSCALL || category == ZYDIS_CATEGORY_INTERRUPT)
        return add_system_call(&decoded, accesses);
    if (category == ZYDIS_CATEGORY_WIDENOP || category == ZYDIS_CATEGORY_PREFETCH)
        return 0;
    size_t count = 0;
    FOR_ITEMS (operand, operands, decoded.instruction.operand_count)
        count += count < MOST_ACCESSES ? add_operand(&decoded, operand, accesses + count) : 0;
    return count;
}

#else

size_t accesses_of(const struct step *step, bool is_32_bit, struct access_range *accesses) {
    return 0;
}

#endif
