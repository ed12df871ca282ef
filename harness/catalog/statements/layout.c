/* layout: where the target's mappings and the break start. The process is started that way. */
#include "core/protocol/needs.h"

static void run_layout(const struct op *op) {
}

/* Only the first layout statement counts. A fuzzer's history joins many inputs, and those that
 * came from files of the corpus may each have one. */
static void needs_layout(struct needs *needs, const struct op *op) {
    if (!needs->layout)
        needs->layout = (uint16_t)(op->arg[0] % LAYOUTS);
}

DEFINE_STATEMENT(LAYOUT, "layout", .arg = {ARG_NUMBER}, .run = run_layout, .needs = needs_layout);
