/* The interpreter does what the processor does, on random instructions. */
#include "support.h"

#ifdef __x86_64__
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "core/machine/interpreter.h"

enum { PAGE = 4096, SAMPLES = 60000, TRAP_FLAG = 0x100, STATUS_FLAGS = 0x8c5, OVERFLOW = 0x800 };

/* Code, and then data, at addresses that 32 bits hold. */
static uint8_t *code, *data;
static uint8_t data_before[PAGE], data_interpreted[PAGE];
static gregset_t test_registers, interpreted;
static struct known_pages pages;
static uint64_t random_state = 1;
static unsigned samples, compared, differences, opcodes_seen[2][256];
static bool is_stepping;

static uint64_t random_value(void) {
    uint64_t any = mix(random_below(&random_state, UINT64_MAX));
    const uint64_t values[] = {any,           any % 4,           -(any % 4),
                               BIT(any % 64), BIT(any % 64) - 1, (uintptr_t)data + any % PAGE};
    return values[MIN(random_below(&random_state, 8), COUNT(values) - 1)];
}

static void draw_sample(greg_t *registers) {
    uint8_t *at = code;
    for (int i = 0; i < 16; i++)
        code[i] = (uint8_t)random_below(&random_state, 256);
    if (random_below(&random_state, 6) == 0)
        *at++ = 0x66;
    if (random_below(&random_state, 2))
        *at = 0x40 + *at % 16, at++;
    if (random_below(&random_state, 4) == 0)
        *at++ = 0x0f;
    /* A displacement that leads from the code to the data. */
    if (random_below(&random_state, 8) == 0)
        memcpy(at + 2, &(uint32_t){PAGE + 64}, 4), at[1] = (at[1] & 0x38) | 5;
    for (int number = REG_R8; number <= REG_RSP; number++)
        registers[number] = (greg_t)random_value();
    registers[REG_RIP] = (greg_t)code;
    registers[REG_EFL] = (test_registers[REG_EFL] & ~STATUS_FLAGS) | TRAP_FLAG |
                         (greg_t)(random_below(&random_state, BIT(12)) & STATUS_FLAGS);
}

static const uint8_t *opcode_of_sample(void) {
    const uint8_t *at = code + (code[0] == 0x66);
    return at + (*at / 16 == 4);
}

static void compare(greg_t *real) {
    const uint8_t *opcode = opcode_of_sample();
    /* A shift by more than one leaves the overflow undefined. */
    greg_t flags = STATUS_FLAGS & ~(*opcode == 0xc1 || *opcode == 0xd3 ? OVERFLOW : 0);
    compared++;
    opcodes_seen[*opcode == 0x0f][opcode[*opcode == 0x0f]] = 1;
    differences += memcmp(real, interpreted, (REG_RIP + 1) * sizeof *real) != 0 ||
                   (real[REG_EFL] ^ interpreted[REG_EFL]) & flags ||
                   memcmp(data, data_interpreted, PAGE) != 0;
}

/* Returns whether the interpreter took it. The context and the data are then as before. */
static bool try_sample(ucontext_t *context) {
    gregset_t before;
    draw_sample(context->uc_mcontext.gregs);
    memcpy(before, context->uc_mcontext.gregs, sizeof before);
    memcpy(data, data_before, PAGE);
    pages = (struct known_pages){0};
    for (size_t slot = 0; slot < COUNT(pages.readable); slot++)
        pages.readable[slot] = pages.writable[slot] = (uintptr_t)data + PAGE - 1;
    bool is_taken = interpret(context, &pages);
    memcpy(interpreted, context->uc_mcontext.gregs, sizeof before);
    memcpy(data_interpreted, data, PAGE);
    differences += !is_taken && (memcmp(interpreted, before, sizeof before) != 0 ||
                                 memcmp(data, data_before, PAGE) != 0);
    memcpy(context->uc_mcontext.gregs, before, sizeof before);
    memcpy(data, data_before, PAGE);
    return is_taken;
}

static void after_step(int number, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    if (is_stepping)
        compare(registers);
    else
        memcpy(test_registers, registers, sizeof test_registers);
    for (is_stepping = false; !is_stepping && samples < SAMPLES; samples++)
        is_stepping = try_sample(context);
    if (!is_stepping)
        memcpy(registers, test_registers, sizeof test_registers);
}

TEST(the_interpreter_agrees_with_the_processor_or_changes_nothing) {
    static char stack[1 << 16];
    struct sigaction earlier;
    code = mmap(NULL, (size_t)2 * PAGE, PROT_READ | PROT_WRITE | PROT_EXEC,
                MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);
    assert_ptr_not_equal(code, MAP_FAILED);
    data = code + PAGE;
    FOR_ITEMS (byte, data_before, PAGE)
        *byte = (uint8_t)random_value();
    sigaltstack(&(stack_t){stack, .ss_size = sizeof stack}, NULL);
    sigaction(SIGTRAP,
              &(struct sigaction){.sa_sigaction = after_step, .sa_flags = SA_SIGINFO | SA_ONSTACK},
              &earlier);
    raise(SIGTRAP);
    sigaction(SIGTRAP, &earlier, NULL);
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    unsigned opcodes = 0;
    FOR_ITEMS (seen, opcodes_seen[0], 256)
        opcodes += *seen + opcodes_seen[1][seen - opcodes_seen[0]];
    assert_int_equal(differences, 0);
    assert_true(compared > SAMPLES / 5);
    assert_true(opcodes > 140);
}
#endif
