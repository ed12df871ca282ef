/* How the formats write a place and a stack. */
#pragma once

#include "finding/finding.h"

/* "FILE:LINE: FUNCTION", or else "MODULE+OFFSET: FUNCTION", as printable text. */
char *frame_text(const struct frame *frame);
/* The place with its source line, the frames around it, the address of the fault, and what is
 * lacking. It is printable, and NULL if there is nothing to tell. Each frame starts a line, as
 * editors expect, and every other line is indented. */
char *stack_text(const struct finding *finding);
/* The path as seen from a folder that it lies in, or else NULL. Both may lead through links. */
char *path_below(const char *folder, const char *path);
/* A line of a source file without its end, or NULL. */
char *source_line(const char *path, unsigned number);
