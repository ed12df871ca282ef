/* What each parameter of a function is for, by its type and its name. */
#pragma once

#include "command/binary/signatures.h"

enum parameter_role {
    AS_UNKNOWN,
    AS_HEAP,
    /* The function stores a handle or a block there. */
    AS_NEW_HEAP,
    AS_NEW_BLOCK,
    AS_BLOCK,
    AS_SIZE,
    AS_OLD_SIZE,
    AS_COUNT,
    AS_ALIGNMENT,
    AS_MARK,
    /* The start and the end of a region; the size of a pool's blocks; and that of the least. */
    AS_MEMORY,
    AS_END,
    AS_BLOCK_SIZE,
    AS_LEAST_BLOCK,
    /* Flags, or a caller's file or line, for which a constant will do. */
    AS_CONSTANT
};

struct call_context {
    /* The type of the handle and that of a mark, or NULL. */
    const struct value_type *heap, *mark;
    enum { FOR_BLOCKS, FOR_ZEROED_BLOCKS, FOR_A_REGION, FOR_CREATION } purpose;
    /* It is a member of a class, whose blocks may have any type. */
    bool is_member;
};

struct parameter_roles {
    enum parameter_role of[LONGEST_SIGNATURE];
    /* The same as a set. */
    unsigned all;
};

struct parameter_roles roles_of(const struct signature *function, struct call_context context);
/* The first parameter that has a role, or NULL. */
const struct parameter *parameter_as(const struct signature *function,
                                     const struct parameter_roles *roles, enum parameter_role role);
/* Whether values of this type are, or point to, the heaps that `heap` is the handle of. */
bool is_of_heap(const struct value_type *type, const struct value_type *heap);
/* Whether this is a name such as BLOCK_SIZE. */
bool names_block_size(const char *name);
