#pragma once

#include "core/base/base.h"

void *private_allocate(size_t alignment, size_t size);
bool is_private(const void *block);
/* These take only its own blocks. */
void private_free(void *block);
size_t private_size(void *block);
