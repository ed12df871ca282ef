/* layout: where the target's mappings and the break start. The process is started that way. */
#include "core/trace/op.h"

static void run_layout(const struct op *op) {
}

DEFINE_STATEMENT(LAYOUT, "layout", .arg = {ARG_NUMBER}, .run = run_layout);
