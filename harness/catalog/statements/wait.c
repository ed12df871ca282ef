/* wait: time passes for the target, and for nobody else. */
#include "worker/executor/executor.h"

/* The clocks run ahead by at most about three years. A campaign adds up many waits, and would
 * otherwise overflow a 32-bit time_t. */
#define MOST_MILLISECONDS_IN_ALL 100000000000U

static void run_wait(const struct op *op) {
    static uint64_t waited;
    if (model.has_many_traces && waited + op->arg[0] > MOST_MILLISECONDS_IN_ALL) {
        leave_out_by_choice(op, OMITTED_TOO_LARGE);
        return;
    }
    waited += op->arg[0];
    /* libFuzzer reads the time through the C++ library, so in a fuzzer that library keeps the
     * true clock. */
    if (!advance_clocks(op->arg[0], model.has_many_traces))
        machine_refuses(op, "the clocks that the target reads cannot be replaced here");
}

DEFINE_STATEMENT(WAIT, "wait", .arg = {ARG_SECONDS}, .traits = ALONE, .run = run_wait,
                 .in_c = "advance_clocks(op->arg[0], false);", .fails_check = RULE_TIME,
                 .circumstance = "after time has passed", .share = 15);
