/* What only C++ can do. It is a library of its own, so that the C++ library comes into a worker
 * only where operators are called. It is preloaded there, because a target may refer to the C++
 * library weakly, and then finds it only if it is there from the start. */
#pragma once

#include "core/protocol/outcome.h"

#define CXX_SYMBOL "allocvet_cxx"

struct cxx {
    enum thrown (*catching)(void (*call)(void *context), void *context);
    void (*set_new_handler)(void (*handler)(void));
    void (*throw_bad_alloc)(void);
};
