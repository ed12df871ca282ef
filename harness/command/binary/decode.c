#include "command/binary/decode.h"

#ifdef HAS_ZYDIS
#include <Zydis/Zydis.h>

bool can_decode(void) {
    return true;
}

static unsigned number_of(ZydisRegister name) {
    ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, name);
    return whole >= ZYDIS_REGISTER_RAX && whole <= ZYDIS_REGISTER_R15
               ? 1 + whole - ZYDIS_REGISTER_RAX
               : 0;
}

static unsigned register_in(const ZydisDecodedOperand *operand) {
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER ? number_of(operand->reg.value) : 0;
}

static enum flow flow_of(const ZydisDecodedInstruction *instruction,
                         const ZydisDecodedOperand *first) {
    bool goes_through_slot =
        first->type == ZYDIS_OPERAND_TYPE_MEMORY && first->mem.index == ZYDIS_REGISTER_NONE;
    switch (instruction->mnemonic) {
    case ZYDIS_MNEMONIC_NOP:
        return FLOW_IDLE;
    case ZYDIS_MNEMONIC_CALL:
        return FLOW_CALL;
    case ZYDIS_MNEMONIC_JMP:
        return first->type == ZYDIS_OPERAND_TYPE_IMMEDIATE ? FLOW_JUMP
               : goes_through_slot                         ? FLOW_END
                                                           : FLOW_COMPUTED_JUMP;
    case ZYDIS_MNEMONIC_RET:
    case ZYDIS_MNEMONIC_INT3:
    case ZYDIS_MNEMONIC_HLT:
    case ZYDIS_MNEMONIC_UD0:
    case ZYDIS_MNEMONIC_UD1:
    case ZYDIS_MNEMONIC_UD2:
        return FLOW_END;
    default:
        return instruction->meta.category == ZYDIS_CATEGORY_COND_BR ? FLOW_BRANCH : FLOW_ON;
    }
}

static enum register_effect effect_of(ZydisMnemonic mnemonic, const ZydisDecodedOperand operands[2],
                                      struct decoded_instruction *decoded) {
    bool has_number = operands[1].type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    decoded->to = register_in(&operands[0]);
    decoded->from = has_number ? decoded->to : register_in(&operands[1]);
    decoded->number = has_number ? operands[1].imm.value.u : 0;
    decoded->bits = operands[0].size;
    if (mnemonic == ZYDIS_MNEMONIC_CMP) {
        decoded->from = has_number ? 0 : decoded->from;
        return EFFECT_COMPARE;
    }
    if (!decoded->to || !(operands[0].actions & ZYDIS_OPERAND_ACTION_MASK_WRITE))
        return EFFECT_NONE;
    if (mnemonic == ZYDIS_MNEMONIC_MOV)
        return has_number ? EFFECT_SET : EFFECT_ADD;
    if (mnemonic == ZYDIS_MNEMONIC_LEA && operands[1].mem.index == ZYDIS_REGISTER_NONE) {
        decoded->from = number_of(operands[1].mem.base);
        decoded->number = (uint64_t)operands[1].mem.disp.value;
        return decoded->from ? EFFECT_ADD : EFFECT_SPOIL;
    }
    if (!has_number)
        return EFFECT_SPOIL;
    /* Rounding down leaves a number near to what it was. */
    if (mnemonic == ZYDIS_MNEMONIC_AND && is_power_of_two(-decoded->number))
        return EFFECT_NONE;
    /* The result is 0 for just the same number as after a subtraction. */
    bool subtracts = mnemonic == ZYDIS_MNEMONIC_SUB || mnemonic == ZYDIS_MNEMONIC_XOR;
    decoded->number = subtracts ? -decoded->number : decoded->number;
    return subtracts || mnemonic == ZYDIS_MNEMONIC_ADD                        ? EFFECT_ADD
           : mnemonic == ZYDIS_MNEMONIC_SHR || mnemonic == ZYDIS_MNEMONIC_SAR ? EFFECT_SHIFT
                                                                              : EFFECT_SPOIL;
}

bool decode(const struct image *image, uint32_t offset, struct decoded_instruction *decoded) {
    ZydisDecoder decoder;
    ZydisDecoderContext context;
    ZydisDecodedInstruction instruction;
    ZydisDecodedOperand operands[2] = {0};
    ZydisDecoderInit(
        &decoder, image->is_32_bit ? ZYDIS_MACHINE_MODE_LONG_COMPAT_32 : ZYDIS_MACHINE_MODE_LONG_64,
        image->is_32_bit ? ZYDIS_STACK_WIDTH_32 : ZYDIS_STACK_WIDTH_64);
    if (offset < image->start || offset >= image->end ||
        !ZYAN_SUCCESS(ZydisDecoderDecodeInstruction(&decoder, &context,
                                                    image->bytes + offset - image->start,
                                                    image->end - offset, &instruction)) ||
        !ZYAN_SUCCESS(
            ZydisDecoderDecodeOperands(&decoder, &context, &instruction, operands,
                                       MIN(instruction.operand_count_visible, COUNT(operands)))))
        return false;
    *decoded = (struct decoded_instruction){instruction.length, flow_of(&instruction, operands)};
    uint64_t next = offset + instruction.length;
    FOR_ITEMS (operand, operands, COUNT(operands)) {
        if (operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE && operand->imm.is_relative)
            decoded->destination = next + operand->imm.value.u;
        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY && !operand->mem.index)
            decoded->base = number_of(operand->mem.base);
        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY && operand->mem.base == ZYDIS_REGISTER_RIP)
            decoded->reference = next + (uint64_t)operand->mem.disp.value;
    }
    decoded->effect = effect_of(instruction.mnemonic, operands, decoded);
    if (instruction.cpu_flags) {
        decoded->sets_flags = instruction.cpu_flags->modified;
        decoded->reads_flags = instruction.cpu_flags->tested;
        decoded->asks_if_equal = instruction.cpu_flags->tested == ZYDIS_CPUFLAG_ZF;
    }
    return true;
}

#else

bool can_decode(void) {
    return false;
}

bool decode(const struct image *image, uint32_t offset, struct decoded_instruction *decoded) {
    return false;
}

#endif
