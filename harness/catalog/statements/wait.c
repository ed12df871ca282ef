/* wait: time passes for the target, and for nobody else. */
#include "worker/executor/executor.h"

/* Some three years, after which a campaign would soon take a 32-bit time_t past its end. */
#define MOST_MILLISECONDS_IN_ALL 100000000000U

static void run_wait(const struct op *op) {
    static uint64_t waited;
    if (executor.many_traces && waited + op->arg[0] > MOST_MILLISECONDS_IN_ALL) {
        leave_out_by_choice(op, OMITTED_TOO_LARGE);
        return;
    }
    waited += op->arg[0];
    /* libFuzzer tells the time by the C++ library. */
    if (!advance_clocks(op->arg[0], executor.many_traces))
        machine_refuses(op, "the clocks that the target reads cannot be replaced here");
}

DEFINE_STATEMENT(WAIT, "wait", .arg = {ARG_SECONDS}, .traits = ALONE, .run = run_wait,
                 .in_c = "advance_clocks(op->arg[0], false);", .fails_check = RULE_TIME,
                 .circumstance = "after time has passed", .share = 15);
