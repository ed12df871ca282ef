/* A call as data: its effect, its result and the roles of its parameters. The parser, the worker,
 * the writer of reproducers, the generator and the shrinker all read this row, so a new call of a
 * known effect needs nothing else. The rows are in calls.def and in the register. */
#pragma once

#include "core/base/base.h"

/* Each call has one. They are bits, so that a check can ask for several. */
enum effect {
    ALLOCATES = 1 << 0,
    RESIZES = 1 << 1,
    RELEASES = 1 << 2,
    /* It gives a size that is at least the one which a block was asked for with. */
    TELLS_SIZE = 1 << 3,
    /* It may do anything that leaves the live blocks alone. */
    MAINTAINS = 1 << 4,
    GIVES_MALLINFO = 1 << 5,
    CREATES_HEAP = 1 << 6,
    /* A heap ends with its blocks; it ends and leaves them live; or it only loses them. */
    DROPS_HEAP = 1 << 7,
    DISSOLVES_HEAP = 1 << 8,
    EMPTIES_HEAP = 1 << 9,
    MARKS = 1 << 10,
    REWINDS = 1 << 11,
    ADDS_REGION = 1 << 12,
    RESIZES_REGION = 1 << 13,
    /* The allocator's own word: whether it is consistent, its statistics, and its blocks. */
    CHECKS_HEAP = 1 << 14,
    COUNTS_HEAP = 1 << 15,
    WALKS_HEAP = 1 << 16,

    ANY_EFFECT = 2 * WALKS_HEAP - 1,
    SERVES = ALLOCATES | RESIZES,
    ON_A_BLOCK = RESIZES | RELEASES | TELLS_SIZE,
    ON_A_HEAP = ANY_EFFECT & ~(CREATES_HEAP - 1)
};

enum role {
    ROLE_NONE,
    ROLE_BLOCK,
    /* The numbers of the statement. */
    ROLE_SIZE,
    ROLE_COUNT,
    ROLE_ALIGNMENT,
    ROLE_NUMBER,
    ROLE_TUNABLE,
    ROLE_SETTING,
    /* The flags of the mallocx family: the statement's alignment, and with it a request for zeros.
     */
    ROLE_FLAGS,
    ROLE_ZEROING_FLAGS,
    /* Constants. The usual alignment is the one that the target states for every block. */
    ROLE_ZERO,
    ROLE_ONE,
    ROLE_NOTHROW,
    ROLE_USUAL_ALIGNMENT,
    /* What the block was asked for with, or came with. */
    ROLE_ITS_SIZE,
    ROLE_ITS_ALIGNMENT,
    ROLE_ITS_FLAGS,
    ROLE_ITS_TOKEN,
    ROLE_ITS_OFFSET,
    /* Where the call stores what it serves. */
    ROLE_NEW_BLOCK,
    ROLE_NEW_SIZE,
    ROLE_NEW_TOKEN,
    ROLE_NEW_OFFSET,
    /* A heap's handle, and the room for one of its marks. */
    ROLE_HEAP,
    ROLE_MARK,
    ROLE_MEMORY,
    ROLE_REGION_SIZE,
    ROLE_OLD_REGION_SIZE,
    ROLE_UPSTREAM,
    ROLE_STATISTICS,
    ROLE_VISITOR,
    ROLES
};

/* This also says how a request fails: by NULL, by false, by an error number, or by too few bytes.
 */
enum call_result {
    RESULT_VOID,
    RESULT_POINTER,
    RESULT_TRUTH,
    RESULT_INT,
    RESULT_BYTES,
    RESULT_STRUCTURE
};

enum call_trait {
    /* Whose it is: the C library's, C++'s, or that of an allocator which adds calls to its malloc.
     * An alias is one of the C library's in another family. */
    STANDARD = 1 << 0,
    OPERATOR = 1 << 1,
    EXTENDED = 1 << 2,
    ALIAS = 1 << 3,
    /* It shares its code with another call, so the costly checks leave it out. */
    REDUNDANT = 1 << 4,
    FOR_ARRAYS = 1 << 5,
    /* It gives zeros; a resize does so beyond the old usable size. */
    ZEROES = 1 << 6,
    PAGE_ALIGNED = 1 << 7,
    KEEPS_ALIGNMENT = 1 << 8,
    IN_PLACE = 1 << 9,
    /* The size that it tells is the block's usable size. */
    EXACT = 1 << 10,
    /* What a caller must not pass: NULL, the size 0, and an alignment that is no power of two. */
    NO_NULL = 1 << 11,
    NO_ZERO = 1 << 12,
    ONLY_POWERS = 1 << 13,
    NO_ERRNO = 1 << 14,
    /* Who may call: one thread at a time; the thread that started the target; and, for the heaps
     * that it creates, their creator, while any thread may release. */
    NOT_THREAD_SAFE = 1 << 15,
    STARTING_THREAD_ONLY = 1 << 16,
    OWNED = 1 << 17,
    /* It may go over the whole heap. */
    SLOW = 1 << 18,
    /* In a trace its size stands before its alignment. */
    SIZE_FIRST = 1 << 19,
    /* These follow from its roles. */
    TAKES_ALIGNMENT = 1 << 20,
    TAKES_COUNT = 1 << 21,
    TAKES_HEAP = 1 << 22,
    TAKES_ITS_SIZE = 1 << 23,
    TAKES_NOTHROW = 1 << 24
};

/* A block may only go to the calls of the family that it came from. */
enum family {
    OF_MALLOC,
    OF_NEW,
    OF_NEW_ARRAY,
    OF_NEW_ALIGNED,
    OF_NEW_ARRAY_ALIGNED,
    OF_PYMEM,
    OF_PYOBJECT,
    FAMILY_COUNT
};

enum { MOST_PARAMETERS = 5 };

struct call_row {
    enum effect effect;
    enum call_result result;
    uint8_t parameters[MOST_PARAMETERS];
    /* The same as a set; and a set of call_trait. */
    uint64_t roles;
    unsigned traits;
};

static inline bool takes_role(const struct call_row *row, enum role role) {
    return row->roles & BIT(role);
}

/* `roles` is a list in brackets of names without their ROLE_, such as (HEAP, SIZE). */
#define CALL_ROW(effect, result, roles, traits)                                                    \
    {                                                                                              \
        effect, RESULT_##result, {ROLE_LIST roles}, ROLE_SET roles,                                \
            (traits) | TRAITS_OF_ROLES(ROLE_SET roles)                                             \
    }
#define ROLE_LIST(...) FIVE_ROLES(__VA_ARGS__, NONE, NONE, NONE, NONE, NONE)
#define FIVE_ROLES(a, b, c, d, e, ...) ROLE_##a, ROLE_##b, ROLE_##c, ROLE_##d, ROLE_##e
#define ROLE_SET(...) SET_OF_FIVE(__VA_ARGS__, NONE, NONE, NONE, NONE, NONE)
#define SET_OF_FIVE(a, b, c, d, e, ...)                                                            \
    (BIT(ROLE_##a) | BIT(ROLE_##b) | BIT(ROLE_##c) | BIT(ROLE_##d) | BIT(ROLE_##e))
#define IF_ROLE(roles, role, value) ((roles)&BIT(ROLE_##role) ? (value) : 0)
#define TRAITS_OF_ROLES(roles)                                                                     \
    (((roles) & (BIT(ROLE_ALIGNMENT) | BIT(ROLE_FLAGS) | BIT(ROLE_ZEROING_FLAGS))                  \
          ? TAKES_ALIGNMENT                                                                        \
          : 0) |                                                                                   \
     IF_ROLE(roles, COUNT, TAKES_COUNT) | IF_ROLE(roles, HEAP, TAKES_HEAP) |                       \
     IF_ROLE(roles, ITS_SIZE, TAKES_ITS_SIZE) | IF_ROLE(roles, NOTHROW, TAKES_NOTHROW))

/* The bit of the mallocx family's flags that asks for zeros. The bits below it hold the logarithm
 * of the alignment. */
enum { ZEROING_FLAG = 0x40 };
