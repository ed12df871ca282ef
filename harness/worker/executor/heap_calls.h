/* Runs the calls on whole heaps, by the model's words for them. */
#pragma once

#include "core/protocol/subject.h"

/* Starts the model's heaps, and creates the default one. `learnt` are the survey's promises. */
void start_heap_calls(const struct promises *learnt);
void run_heap_call(const struct op *op);
