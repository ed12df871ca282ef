/* What the scan needs to know of one x86 instruction. */
#pragma once

#include "command/binary/image.h"

enum flow {
    FLOW_ON,
    /* It does nothing, and may only be padding. */
    FLOW_IDLE,
    FLOW_CALL,
    FLOW_BRANCH,
    FLOW_JUMP,
    /* Through a register or a table, as a switch does. */
    FLOW_COMPUTED_JUMP,
    FLOW_END
};

/* `to` becomes `from` plus, or shifted right by, `number`; or just the number; or something else.
 * A comparison holds `to` against `from`, or against the number if there is no `from`. */
enum register_effect {
    EFFECT_NONE,
    EFFECT_ADD,
    EFFECT_SHIFT,
    EFFECT_SET,
    EFFECT_SPOIL,
    EFFECT_COMPARE
};

/* Registers are numbered from 1, and memory or any other operand is 0. */
enum { REGISTERS = 17 };

struct decoded_instruction {
    unsigned length;
    enum flow flow;
    /* Where a direct call or jump leads, and an address that it takes or reads; or 0. */
    uint64_t destination, reference;
    enum register_effect effect;
    unsigned to, from, bits;
    uint64_t number;
    /* The register that the address of its memory operand is based on, or 0. */
    unsigned base;
    /* It sets the flags; it reads them, and only to see whether two things were equal. */
    bool sets_flags, reads_flags, asks_if_equal;
};

/* Whether this allocvet was built with the decoder. */
bool can_decode(void);
#define LACKS_DECODER                                                                              \
    "this allocvet was built without the decoder Zydis 4 (on Debian: libzydis-dev)"
/* False if there is no whole instruction at that offset. */
bool decode(const struct image *image, uint32_t offset, struct decoded_instruction *decoded);
