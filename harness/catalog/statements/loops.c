/* repeat and exhaust: a body that runs so many times, or until a request is refused. */
#include "worker/executor/executor.h"

static void run_loop(const struct op *op) {
    uint64_t refused = totals.refused;
    for (uint64_t round = 0; round < op->arg[0] && !out_of_time(); round++) {
        run_body(op);
        self.activity->ticks++;
        if (op->kind == OP_EXHAUST && totals.refused != refused)
            break;
    }
}

DEFINE_STATEMENT(REPEAT, "repeat", .arg = {ARG_ROUNDS}, .traits = HAS_BODY, .run = run_loop,
                 .in_c = "for (int round = 0; round < op->arg[0]; round++) {");

DEFINE_STATEMENT(EXHAUST, "exhaust", .arg = {ARG_ROUNDS}, .traits = HAS_BODY | UNCERTAIN_FREES,
                 .run = run_loop,
                 .in_c = "for (size_t round = 0, before = refusals; "
                         "round < op->arg[0] && refusals == before; round++) {",
                 .work = SYSTEM_CALL_WORK);
