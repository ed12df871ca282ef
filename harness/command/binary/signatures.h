/* The functions of a library with the types and names of their parameters, from its debug data.
 * What is read here lasts as long as the command. */
#pragma once

#include "core/base/base.h"

enum type_shape {
    OTHER_TYPE,
    NO_VALUE,
    TRUTH_VALUE,
    INTEGER,
    ENUMERATION,
    /* A pointer to void or to single bytes; to constant characters; and to anything else. */
    BYTES_POINTER,
    TEXT_POINTER,
    OBJECT_POINTER,
    /* A struct or a class, by value. */
    OBJECT
};

struct value_type {
    enum type_shape shape;
    /* It is a pointer to a pointer of that shape, which the other members describe. */
    bool is_out;
    /* As a declaration in C would have it, or NULL if it has more than plain names. */
    const char *spelling;
    /* What tells it from other types of its shape: the name of the struct or the typedef. */
    const char *identity;
    /* For an integer its largest value, and for an enumeration the one that means success. */
    uint64_t number;
    /* The size of the object, or 0 if the type is incomplete; and its alignment, if it has an
     * unusual one. */
    uint64_t bytes, alignment;
};

enum { LONGEST_SIGNATURE = 8 };

struct signature {
    const char *name;
    struct value_type result;
    /* A name is "" where the debug data has none. `this` is not among them. */
    struct parameter {
        const char *name;
        struct value_type type;
    } parameters[LONGEST_SIGNATURE];
    unsigned parameter_count;
    /* The source that was compiled to define it. */
    const char *source;
    /* The class that its `this` points to, or NULL. */
    const char *owner;
    /* It is a member of some class, or lies in a namespace; and it is not static. */
    bool is_scoped, is_external;
};

struct signatures {
    struct signature *items;
    size_t count;
};

/* Every function that the library defines, and whose name is an identifier. */
struct signatures defined_functions(const char *path);

struct class_description {
    const char *name;
    /* Those that are public, in it or in a public base, with its constructors. */
    struct signatures members;
    /* The arguments of its template that are numbers. */
    struct template_number {
        const char *name;
        uint64_t value;
    } * numbers;
    size_t number_count;
};

/* The class that the first parameter of a function refers to. */
struct class_description class_of_parameter(const char *path, const char *function);
