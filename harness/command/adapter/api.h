/* What the compiler and the text of the sources tell of an allocator in C or C++. */
#pragma once

#include "command/adapter/draft.h"
#include "command/binary/signatures.h"
#include "command/target/target.h"

struct api {
    enum language language;
    const struct choices *choices;
    /* The public functions, or the public members of the class. */
    struct signatures functions;
    /* The macros and the files that any adapter needs. */
    struct words macros, includes;
    /* A macro such as BLOCK_SIZE, if there is just one. */
    const char *size_macro;

    /* The rest is for an object that --create makes. */
    enum { NO_CLASS, PLAIN_CLASS, MEMORY_RESOURCE, ALLOCATOR_CLASS } kind;
    enum { MADE_AS_VALUE, MADE_AS_POINTER, MADE_AS_REFERENCE } made_as;
    bool has_release;
    struct class_description description;
};
