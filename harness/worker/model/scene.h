/* Which blocks lay where at a fault, for a report to name and to draw. */
#pragma once

#include "core/protocol/snapshot.h"
#include "worker/model/blocks.h"

void scene_note_release(const struct block *block);
/* Each describes the fatal violation that this thread is about to report. `other` may be NULL. */
void scene_of_overlap(const struct block *block, const struct block *other);
void scene_of_damage(const struct block *block, uint64_t wrong_offset);
/* Says which block the address of a memory fault lies in, if any. A signal handler may call it. */
bool scene_explain_fault(struct fault *fault);
