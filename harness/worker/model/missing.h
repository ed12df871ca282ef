/* The blocks that were freed under the scheduler, and whose memory has not been served since. */
#pragma once

#include "core/base/base.h"

extern size_t missing_count;

void note_freed(const void *start, size_t bytes);
void note_served(const void *start, size_t bytes);
/* Of one of them. */
size_t size_of_missing_block(void);
