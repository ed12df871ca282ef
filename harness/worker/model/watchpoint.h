/* Finds out when one byte of one block was damaged. A run is cut into numbered spans, at each
 * point where a thread enters or leaves a call or a block. One replay looks at the byte after each
 * span. The next traps the store, in just the span that did it. */
#pragma once

#include "core/protocol/evidence.h"
#include "worker/traps/traps.h"

/* Nothing else here may be called unless this is set. */
extern bool has_watchpoint;

/* `library` is the target's path. */
void watchpoint_set(const struct watchpoint_settings *settings, struct evidence *evidence,
                    const char *library);
/* `activity` is this thread's, as it was in the span. */
void watchpoint_end_span(const struct activity *activity);
/* The block with this seed now lies at `start`, or nowhere if that is NULL. */
void watchpoint_place(uint32_t seed, const uint8_t *start, uint64_t extent);
/* A resize has just returned, and had to keep this many bytes, which are now at `start`. */
void watchpoint_after_resize(uint32_t seed, const uint8_t *start, uint64_t kept);
