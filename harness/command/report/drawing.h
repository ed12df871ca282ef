/* The blocks of an overlap or of damage along the address line, as SVG. */
#pragma once

#include "command/finding/finding.h"

/* Writes nothing for a finding of another kind. */
void write_drawing(const struct finding *finding, FILE *out);
