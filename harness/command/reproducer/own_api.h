/* A reproducer for an allocator whose adapter was drafted. It is in the allocator's language and
 * makes the draft's calls, so that it can be pasted into the allocator's tests. */
#pragma once

#include "command/adapter/draft.h"
#include "command/reproducer/program.h"

/* NULL if the finding cannot be written in that way, as when it needs threads. */
char *own_api_text(const struct program *program);
/* The command that builds it from a file, but for its output. */
struct words own_api_compiler(const struct target *target, const char *path);
/* A test in Rust has this name, and exits with this status if it fails. */
#define RUST_TEST "reproducer"
enum { RUST_TEST_FAILS = 101 };
