#include "command/binary/arguments.h"

#include "command/binary/decode.h"

/* By the decoder's numbers, in the System V ABI of x86-64. */
enum { RAX = 1, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11 };
#define ARGUMENTS (BIT(RDI) | BIT(RSI) | BIT(RDX) | BIT(RCX) | BIT(R8) | BIT(R9))
#define LOST_IN_A_CALL (ARGUMENTS | BIT(RAX) | BIT(R10) | BIT(R11))

/* `copies` are the registers that hold an argument, give or take a constant. */
static uint64_t copies_after(const struct decoded_instruction *instruction, uint64_t copies) {
    if (instruction->flow == FLOW_CALL)
        return copies & ~LOST_IN_A_CALL;
    if (instruction->effect == EFFECT_NONE || instruction->effect == EFFECT_COMPARE)
        return copies;
    bool is_copy = instruction->effect == EFFECT_ADD && copies & BIT(instruction->from);
    return is_copy ? copies | BIT(instruction->to) : copies & ~BIT(instruction->to);
}

/* It reads the function from its start. Code further down that jumps back, as a loop does, may have
 * loaded the register anew. */
bool uses_argument_as_pointer(const char *path, const struct frame *frame) {
    struct image image;
    struct decoded_instruction instruction;
    uint64_t copies = ARGUMENTS;
    bool is_argument = false;
    if (!code_of_function(path, frame, &image) || image.is_32_bit)
        return false;
    for (uint32_t at = image.start; decode(&image, at, &instruction); at += instruction.length) {
        if (at == frame->offset)
            is_argument = copies & BIT(instruction.base);
        if (at > frame->offset && instruction.flow != FLOW_CALL &&
            instruction.destination >= image.start && instruction.destination <= frame->offset)
            return false;
        copies = copies_after(&instruction, copies);
    }
    return is_argument;
}
