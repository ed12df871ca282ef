/* Drafts the adapter of a GlobalAlloc in Rust. The trait fixes the calls, so the only thing to find
 * is how to make one. */
#pragma once

#include "command/adapter/draft.h"
#include "command/target/target.h"

/* Ends the command if there is no --create, and the crate has no GlobalAlloc. */
struct draft *draft_global_alloc(const struct sources *sources, const struct choices *choices,
                                 struct corrections corrections);
