/* One call of a trace as C, and for the call at fault, what the model expected of it. */
#pragma once

#include "reproducer/writer.h"

void write_call(struct writer *writer, const struct op *op);
