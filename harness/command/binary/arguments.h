/* Where the pointer came from that an instruction has used. */
#pragma once

#include "command/binary/symbols.h"

/* Whether the frame's instruction reads or writes through a pointer that its function got as an
 * argument. It is false wherever that is not certain, as in code that keeps arguments on the stack.
 */
bool uses_argument_as_pointer(const char *path, const struct frame *frame);
