/* Notices a heap that no longer serves, whatever wore it out. Fuzzing it would test nothing. */
#pragma once

#include "core/trace/trace.h"

/* The test asks an empty heap for as many small blocks as a fresh one served. */
bool wear_test_is_due(void);
void write_wear_test(struct trace *trace);
bool is_worn_out(uint64_t refusals);
/* A heap that aborts when it is full refuses nothing. Its requests are left out instead. */
bool is_spent_for_good(void);
