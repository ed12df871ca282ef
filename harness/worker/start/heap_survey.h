/* What a survey learns of a heap with a handle, and of one of fixed size. Each of these may end the
 * process, so it writes down what it has learnt as it goes. */
#pragma once

#include "core/protocol/subject.h"

/* Whether several heaps can exist, and whether a region may start anywhere. */
void survey_handles(struct survey *survey);
void survey_small_regions(struct survey *survey);
void survey_merging(struct survey *survey);
