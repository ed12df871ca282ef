/* Frames and stacks as printable text. */
#pragma once

#include "command/finding/stack.h"

/* A line of a file from a column on, without its indent and its end; NULL if there is none. */
char *source_line(const char *path, unsigned number, unsigned column);
/* "FILE:LINE: FUNCTION", or else "MODULE+OFFSET: FUNCTION". */
char *frame_text(const struct frame *frame);
/* The same for a sentence: with no folder and no function, and not yet printable. */
char *frame_brief(const struct frame *frame);
/* The frames, with the source lines up to the place, and any remark. Each frame starts a line, as
 * editors expect, and every other line is indented. */
char *stack_text(const struct stack *stack);
