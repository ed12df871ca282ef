/* Guides libFuzzer by the basic blocks that are reached, and by what calls do. */
#pragma once

#include "core/trace/op.h"

/* `is_stored` says that the input comes from the corpus. */
void feedback_start_input(bool is_stored);
/* These serve as on_new_basic_block, and as the executor's `observe`. */
void feedback_note_block(uint32_t offset, bool was_noted);
void feedback_observe(enum op_kind kind, uint64_t size, bool refused);
