/* What the parts of this folder know of the reproducer that they are writing. */
#pragma once

#include "command/finding/finding.h"
#include "command/reproducer/form.h"
#include "command/target/target.h"
#include "core/csource/writer.h"

struct program {
    const struct target *target;
    const struct finding *finding;
    const struct needs *needs;
    struct program_form form;
};

static inline bool has_loader(const struct writer *writer, const struct program *program) {
    return !writer->subject->binding.interposed && program->form.pieces & PIECE_LOADER;
}

/* A program cannot tell one call from the next, so it gives them all at least the usual time-out.
 */
static inline unsigned hang_seconds(const struct target *target) {
    return (unsigned)MIN(MAX(target->choices->timeout, 5), 3600);
}
