/* fail_upstream: one request of the heaps to their upstream is refused. */
#include "core/csource/writer.h"
#include "worker/executor/executor.h"
#include "worker/model/heaps.h"
#include "worker/model/upstream.h"

static void run_fail_upstream(const struct op *op) {
    if (!promises.has_upstream) {
        leave_out(OMITTED_MISSING);
        return;
    }
    upstream_fail(op->arg[0]);
    if (rule_applies(RULE_UPSTREAM_REFUSAL))
        put_in_force(OP_FAIL_UPSTREAM);
}

static void relent(const struct op *reset) {
    take_out_of_force(OP_FAIL_UPSTREAM);
}

static void write_fail_upstream(struct writer *writer, const struct op *op) {
    if (writer->subject->survey.promises.has_upstream)
        write_form(writer, "upstream_fail(op->arg[0]);", op);
}

DEFINE_STATEMENT(FAIL_UPSTREAM, "fail_upstream", .arg = {ARG_ORDINAL}, .traits = ALONE | STARVES,
                 .run = run_fail_upstream, .undo = relent, .write = write_fail_upstream,
                 .blames = RULE_UPSTREAM_REFUSAL, .rank = RANK_SHORTAGE,
                 .fails_check = RULE_UPSTREAM_REFUSAL,
                 .circumstance = "with a request to its upstream refused", .share = 60);
