/* wait: time passes for the target, and for nobody else. */
#include "executor/executor.h"

static void run_wait(const struct op *op) {
    /* libFuzzer tells the time by the C++ library. */
    if (!advance_clocks(op->arg[0], executor.many_traces))
        machine_refuses(op, "the clocks that the target reads cannot be replaced here");
}

DEFINE_STATEMENT(WAIT, "wait", .arg = {ARG_SECONDS}, .traits = ALONE, .run = run_wait,
                 .in_c = "advance_clocks(op->arg[0], false);", .fails_check = RULE_TIME,
                 .circumstance = "after time has passed", .share = 15);
