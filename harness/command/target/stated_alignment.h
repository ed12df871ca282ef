/* The alignment that an interface's header of settings asks for, such as the malloc lab's config.h.
 */
#pragma once

#include "command/target/target.h"

/* 0 unless such a header lies beside the allocator's source, and gives one plain number. */
uint64_t alignment_in_settings(const struct target *target);
