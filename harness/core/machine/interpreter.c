#include "core/machine/interpreter.h"

#ifdef __x86_64__
#include <string.h>
#include <ucontext.h>

enum { CARRY = 1, PARITY = 4, ZERO = 0x40, SIGN = 0x80, OVERFLOW = 0x800 };
enum { REX_B = 1, REX_X = 2, REX_R = 4, REX_W = 8 };
/* In the order of their encodings. TEST has none among these. */
enum operation { ADD, OR, ADC, SBB, AND, SUB, XOR, CMP, TEST };
enum { SHL = 4, SHR = 5, SAR = 7 };
enum { TWO_BYTES = 0x0f00, SMALLEST_PAGE = 4096, LONGEST_CODE = 15 };

struct instruction {
    greg_t *registers;
    struct known_pages *pages;
    const uint8_t *code;
    unsigned length, rex, bytes;
    /* From the ModRM byte: its middle field, and the operand that the rest names. */
    unsigned field, operand_register;
    bool is_in_memory, is_relative;
    uintptr_t address;
    /* It names a byte such as AH, or memory that is not known. So it has no effect here. */
    bool is_refused;
    uint64_t jump;
};

static greg_t *register_numbered(const struct instruction *it, unsigned number) {
    static const int saved[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                REG_R12, REG_R13, REG_R14, REG_R15};
    return &it->registers[saved[number]];
}

static unsigned extended(const struct instruction *it, unsigned number, unsigned rex_bit) {
    return number % 8 + (it->rex & rex_bit ? 8 : 0);
}

static unsigned unused_bits(unsigned bytes) {
    return 64 - 8 * bytes;
}

static uint64_t with_sign(uint64_t value, unsigned bytes) {
    return (uint64_t)((int64_t)(value << unused_bits(bytes)) >> unused_bits(bytes));
}

static uint64_t take_number(struct instruction *it, unsigned bytes) {
    uint64_t value = 0;
    memcpy(&value, it->code + it->length, bytes);
    it->length += bytes;
    return with_sign(value, bytes);
}

static uint64_t take_immediate(struct instruction *it) {
    return take_number(it, it->bytes < 4 ? it->bytes : 4);
}

static void take_operands(struct instruction *it) {
    enum { WITH_SIB = 4, NO_INDEX = 4, NO_BASE = 5 };
    unsigned modrm = it->code[it->length++], mode = modrm >> 6, base = modrm % 8;
    it->field = modrm >> 3 & 7;
    it->operand_register = extended(it, base, REX_B);
    it->is_in_memory = mode != 3;
    if (!it->is_in_memory)
        return;
    it->is_relative = mode == 0 && base == NO_BASE;
    if (base == WITH_SIB) {
        unsigned sib = it->code[it->length++], index = extended(it, sib >> 3, REX_X);
        it->address = index == NO_INDEX ? 0 : (uint64_t)*register_numbered(it, index) << (sib >> 6);
        base = sib % 8;
    }
    if (mode || base != NO_BASE)
        it->address += (uint64_t)*register_numbered(it, extended(it, base, REX_B));
    if (mode || base == NO_BASE)
        it->address += take_number(it, mode == 1 ? 1 : 4);
}

/* This holds only once the whole instruction has been taken. */
static uintptr_t address_of_operand(const struct instruction *it) {
    return it->address + (it->is_relative ? (uint64_t)it->registers[REG_RIP] + it->length : 0);
}

static bool may_use(struct instruction *it, uintptr_t address, unsigned bytes, bool writes) {
    uintptr_t end_of_page = address | (SMALLEST_PAGE - 1);
    size_t slot = address / SMALLEST_PAGE % (sizeof it->pages->readable / sizeof address);
    uintptr_t *known = writes ? &it->pages->writable[slot] : &it->pages->readable[slot];
    it->is_refused |=
        it->pages->are_in_doubt || *known != end_of_page || address + bytes - 1 > end_of_page;
    it->pages->readable[slot] = *known = end_of_page;
    return !it->is_refused;
}

static uint64_t load(struct instruction *it, uintptr_t address, unsigned bytes) {
    if (!may_use(it, address, bytes, false))
        return 0;
    typedef volatile __attribute__((aligned(1), may_alias)) uint64_t quad;
    typedef volatile __attribute__((aligned(1), may_alias)) uint32_t word;
    typedef volatile __attribute__((aligned(1), may_alias)) uint16_t half;
    return bytes == 8   ? *(quad *)address
           : bytes == 4 ? *(word *)address
           : bytes == 2 ? *(half *)address
                        : *(volatile uint8_t *)address;
}

static void store(struct instruction *it, uintptr_t address, unsigned bytes, uint64_t value) {
    if (!may_use(it, address, bytes, true))
        return;
    /* One size at a time, so that each is a single store, as another thread would see it. */
    if (bytes == 8)
        memcpy((void *)address, &value, 8);
    else if (bytes == 4)
        memcpy((void *)address, &value, 4);
    else if (bytes == 2)
        memcpy((void *)address, &value, 2);
    else
        memcpy((void *)address, &value, 1);
}

static uint64_t read_register(struct instruction *it, unsigned number, unsigned bytes) {
    it->is_refused |= bytes == 1 && !it->rex && number >= 4;
    return (uint64_t)*register_numbered(it, number) & UINT64_MAX >> unused_bits(bytes);
}

static void write_register(struct instruction *it, unsigned number, uint64_t value) {
    uint64_t old = read_register(it, number, it->bytes);
    uint64_t kept = it->bytes < 4 ? (uint64_t)*register_numbered(it, number) - old : 0;
    if (!it->is_refused)
        *register_numbered(it, number) =
            (greg_t)(kept | (value & UINT64_MAX >> unused_bits(it->bytes)));
}

static uint64_t read_field(struct instruction *it) {
    return read_register(it, extended(it, it->field, REX_R), it->bytes);
}

static void write_field(struct instruction *it, uint64_t value) {
    write_register(it, extended(it, it->field, REX_R), value);
}

static uint64_t read_operand(struct instruction *it, unsigned bytes) {
    return it->is_in_memory ? load(it, address_of_operand(it), bytes)
                            : read_register(it, it->operand_register, bytes);
}

static void write_operand(struct instruction *it, uint64_t value) {
    if (it->is_in_memory)
        store(it, address_of_operand(it), it->bytes, value);
    else
        write_register(it, it->operand_register, value);
}

/* The auxiliary carry stays as it was. No instruction of x86-64 acts on it. */
static void set_flags(struct instruction *it, uint64_t result, bool carries, bool overflows) {
    greg_t *flags = &it->registers[REG_EFL];
    int64_t value = (int64_t)with_sign(result, it->bytes);
    if (!it->is_refused)
        *flags = (*flags & ~(CARRY | PARITY | ZERO | SIGN | OVERFLOW)) | (carries ? CARRY : 0) |
                 (__builtin_parity((uint8_t)value) ? 0 : PARITY) | (value ? 0 : ZERO) |
                 (value < 0 ? SIGN : 0) | (overflows ? OVERFLOW : 0);
}

static bool holds(const struct instruction *it, unsigned condition) {
    static const int tested[] = {OVERFLOW, CARRY, ZERO, CARRY | ZERO, SIGN, PARITY, 0, ZERO};
    greg_t flags = it->registers[REG_EFL];
    unsigned test = condition / 2 % 8;
    bool is_less = test >= 6 && !(flags & SIGN) != !(flags & OVERFLOW);
    return (flags & tested[test] || is_less) != condition % 2;
}

/* Numbers of any width carry and overflow alike once they stand at the top of a word. */
static void calculate(struct instruction *it, enum operation operation, uint64_t first,
                      uint64_t second, void (*write)(struct instruction *, uint64_t)) {
    unsigned spare = unused_bits(it->bytes);
    uint64_t left = first << spare, right = second << spare, result;
    int64_t with_signs;
    bool carries = false, overflows = false;
    it->is_refused |= operation == ADC || operation == SBB;
    if (operation == ADD) {
        carries = __builtin_add_overflow(left, right, &result);
        overflows = __builtin_add_overflow((int64_t)left, (int64_t)right, &with_signs);
    } else if (operation == SUB || operation == CMP) {
        carries = __builtin_sub_overflow(left, right, &result);
        overflows = __builtin_sub_overflow((int64_t)left, (int64_t)right, &with_signs);
    } else {
        result = operation == OR ? left | right : operation == XOR ? left ^ right : left & right;
    }
    if (operation < CMP)
        write(it, result >> spare);
    set_flags(it, result >> spare, carries, overflows);
}

static void calculate_with_number(struct instruction *it, enum operation operation,
                                  uint64_t number) {
    calculate(it, operation, read_operand(it, it->bytes), number, write_operand);
}

/* The lowest bits of the opcode say which operands it has. */
static void calculate_in_form(struct instruction *it, enum operation operation, unsigned form) {
    if (form >= 4) {
        calculate_with_number(it, operation, take_immediate(it));
        return;
    }
    take_operands(it);
    uint64_t operand = read_operand(it, it->bytes), field = read_field(it);
    if (form >= 2)
        calculate(it, operation, field, operand, write_field);
    else
        calculate(it, operation, operand, field, write_operand);
}

static void shift(struct instruction *it, uint64_t count) {
    uint64_t value = read_operand(it, it->bytes), bits = 8 * (uint64_t)it->bytes;
    count %= bits;
    if (!count || bits < 32 || (it->field != SHL && it->field != SHR && it->field != SAR)) {
        it->is_refused = true;
        return;
    }
    uint64_t result = it->field == SHL ? value << count
                      : it->field == SHR
                          ? value >> count
                          : (uint64_t)((int64_t)with_sign(value, it->bytes) >> count);
    write_operand(it, result);
    set_flags(it, result, value >> (it->field == SHL ? bits - count : count - 1) & 1,
              (value ^ result) >> (bits - 1) & 1);
}

static void use_stack(struct instruction *it, unsigned number, bool pushes) {
    uintptr_t top = (uintptr_t)it->registers[REG_RSP];
    uint64_t value = pushes ? read_register(it, number, 8) : load(it, top, 8);
    it->is_refused |= it->bytes == 2;
    if (pushes)
        store(it, top - 8, 8, value);
    if (it->is_refused)
        return;
    it->registers[REG_RSP] += pushes ? -8 : 8;
    *register_numbered(it, number) = pushes ? *register_numbered(it, number) : (greg_t)value;
}

static void jump_if(struct instruction *it, bool is_taken, unsigned bytes) {
    uint64_t distance = take_number(it, bytes);
    it->is_refused |= it->bytes == 2;
    it->jump = is_taken ? distance : 0;
}

static bool has_byte_operands(unsigned opcode) {
    if ((opcode & ~15U) == (TWO_BYTES | 0x90))
        return true;
    return opcode % 2 == 0 &&
           (opcode < 0x40 || (opcode >= 0x80 && opcode <= 0xff && opcode / 8 != 0xb8 / 8));
}

/* Returns whether it knows the opcode. Calls and returns are not among those, as the processor may
 * keep a second stack of return addresses. */
static bool run_with_operands(struct instruction *it, unsigned opcode) {
    take_operands(it);
    switch (opcode) {
    case 0x63: /* movsxd */
        write_field(it, with_sign(read_operand(it, 4), 4));
        return true;
    case 0x80:
    case 0x81:
    case 0x83:
        calculate_with_number(it, it->field,
                              opcode == 0x83 ? take_number(it, 1) : take_immediate(it));
        return true;
    case 0x84 ... 0x85:
        calculate_with_number(it, TEST, read_field(it));
        return true;
    case 0x88 ... 0x89: /* mov */
        write_operand(it, read_field(it));
        return true;
    case 0x8a ... 0x8b: /* mov */
        write_field(it, read_operand(it, it->bytes));
        return true;
    case 0x8d: /* lea */
        it->is_refused |= !it->is_in_memory;
        write_field(it, address_of_operand(it));
        return true;
    case 0xc1:
    case 0xd1:
    case 0xd3:
        shift(it, opcode == 0xc1   ? take_number(it, 1)
                  : opcode == 0xd1 ? 1
                                   : (uint64_t)it->registers[REG_RCX]);
        return true;
    case 0xc6 ... 0xc7: /* mov */
        it->is_refused |= it->field;
        write_operand(it, take_immediate(it));
        return true;
    case 0xf6 ... 0xf7: /* test, not and neg */
        if (it->field == 0)
            calculate_with_number(it, TEST, take_immediate(it));
        else if (it->field == 2)
            write_operand(it, ~read_operand(it, it->bytes));
        else if (it->field == 3)
            calculate(it, SUB, 0, read_operand(it, it->bytes), write_operand);
        return it->field == 0 || it->field == 2 || it->field == 3;
    case TWO_BYTES + 0x1f: /* nop */
        return true;
    case TWO_BYTES + 0x40 ... TWO_BYTES + 0x4f: { /* cmov */
        uint64_t value = read_operand(it, it->bytes);
        write_field(it, holds(it, opcode) ? value : read_field(it));
        return true;
    }
    case TWO_BYTES + 0x90 ... TWO_BYTES + 0x9f: /* set */
        write_operand(it, holds(it, opcode));
        return true;
    case TWO_BYTES + 0xb6 ... TWO_BYTES + 0xb7: /* movzx */
        write_field(it, read_operand(it, 1 + opcode % 2));
        return true;
    case TWO_BYTES + 0xbe ... TWO_BYTES + 0xbf: /* movsx */
        write_field(it, with_sign(read_operand(it, 1 + opcode % 2), 1 + opcode % 2));
        return true;
    default:
        return false;
    }
}

static bool run_opcode(struct instruction *it, unsigned opcode) {
    if (opcode < 0x40 && opcode % 8 < 6)
        calculate_in_form(it, opcode / 8, opcode % 8);
    else if (opcode >= 0x50 && opcode <= 0x5f)
        use_stack(it, extended(it, opcode, REX_B), opcode < 0x58);
    else if (opcode / 16 == 0x7 || opcode / 16 == (TWO_BYTES + 0x80) / 16)
        jump_if(it, holds(it, opcode), opcode < TWO_BYTES ? 1 : 4);
    else if (opcode == 0xe9 || opcode == 0xeb)
        jump_if(it, true, opcode == 0xeb ? 1 : 4);
    else if (opcode == 0xa8 || opcode == 0xa9)
        calculate_with_number(it, TEST, take_immediate(it));
    else if (opcode >= 0xb8 && opcode <= 0xbf)
        write_register(it, extended(it, opcode, REX_B), take_number(it, it->bytes));
    else
        return run_with_operands(it, opcode);
    return true;
}

/* A push would otherwise land in the handler's own frames. */
static bool has_stack_apart(const ucontext_t *context) {
    uintptr_t start = (uintptr_t)context->uc_stack.ss_sp, bytes = context->uc_stack.ss_size;
    return (uintptr_t)context - start < bytes &&
           (uintptr_t)context->uc_mcontext.gregs[REG_RSP] - start > bytes;
}

bool interpret(void *context, struct known_pages *pages) {
    enum { NARROW = 0x66, REX = 0x40, WITH_WRPKRU = TWO_BYTES + 0x01, SYSCALL = TWO_BYTES + 0x05 };
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    const uint8_t *code = (const uint8_t *)registers[REG_RIP];
    struct instruction it = {registers, pages, code};
    if ((uintptr_t)code % SMALLEST_PAGE > SMALLEST_PAGE - LONGEST_CODE ||
        !has_stack_apart(context)) {
        *pages = (struct known_pages){.are_in_doubt = pages->are_in_doubt};
        return false;
    }
    bool is_narrow = code[0] == NARROW;
    it.length = is_narrow;
    it.rex = (code[it.length] & 0xf0) == REX ? code[it.length++] : 0;
    unsigned opcode = code[it.length++];
    opcode = opcode == TWO_BYTES >> 8 ? (unsigned)TWO_BYTES + code[it.length++] : opcode;
    it.bytes = it.rex & REX_W ? 8 : is_narrow ? 2 : 4;
    it.bytes = has_byte_operands(opcode) ? 1 : it.bytes;
    if (opcode == SYSCALL || opcode == WITH_WRPKRU)
        *pages = (struct known_pages){.are_in_doubt = pages->are_in_doubt || opcode != SYSCALL};
    if (!run_opcode(&it, opcode) || it.is_refused)
        return false;
    it.registers[REG_RIP] += (greg_t)(it.length + it.jump);
    return true;
}

#else

bool interpret(void *context, struct known_pages *pages) {
    return false;
}

#endif
