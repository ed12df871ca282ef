/* What the command writes into a reproducer for the code in this folder. These declarations stand
 * in for that, so that the compiler and the linters can read each file alone. */
#pragma once

#include "core/base/base.h"

/* The target's file, and the name of a function that only the target defines. */
#define TESTED_LIBRARY "libtarget.so"
#define ANCHOR "free"
/* The versions of its symbols. It ends in NULL. */
extern const char *const symbol_versions[];
/* The trace's layout, and the user's --memory. */
#define LAYOUT 0
#define MEMORY_MEGABYTES 900
/* The bytes in which any region fits, with a page before and after it. */
#define REGION_ROOM (3 << 20)
/* Calls that make no progress for this long count as hung. */
#define HANG_MILLISECONDS 5000

/* The call that releases the block which a ledger's words have taken. */
#define RELEASE_TAKEN() ((void)0)
