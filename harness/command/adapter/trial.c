#include "command/adapter/trial.h"

#include "core/base/util.h"
#include "core/protocol/demand.h"
#include "core/trace/load.h"

struct trial run_trial(struct target *target, char *statements) {
    AUTO_FREE char *text = format(TRACE_HEADER "%s", statements);
    free(statements);
    struct trace trace = {0};
    load_bytes(&trace, text, strlen(text));
    FOR_ITEMS (op, trace.ops, trace.count)
        fit_to_limits(&target->subject.survey.promises, op);
    struct run *run = run_worker(
        &(struct run_spec){target, &trace, .request = {.replay = {.measures_use = true}},
                           .limits = {.deadline = latest_end(target), .settles_doubts = true}});
    exit_if_interrupted();
    struct finding *failure = run_fatal_finding(run);
    if (failure)
        run_attach_trace(run, failure);
    trace_free(&trace);
    return (struct trial){run, failure};
}

bool is_deliberate(const struct trial *trial) {
    const struct finding *failure = trial->failure;
    return failure && died_in_call(failure) &&
           (failure->seen.ending == ENDED_BY_EXIT || failure->seen.signal == SIGABRT) &&
           !strstr(trial->run->output, "panicked at") &&
           !strstr(trial->run->output, "terminate called");
}

uint64_t number_of_block_size(const struct draft *draft) {
    char *end;
    uint64_t size = draft->block_size ? strtoull(draft->block_size, &end, 0) : 0;
    return size && !end[strspn(end, "uUlL")] ? size : 0;
}

uint64_t plain_size(const struct target *target) {
    const struct promises *stated = &target->subject.survey.promises;
    if (target->draft->has_one_size)
        return stated->greatest_size;
    /* An Allocator for the nodes of a list serves only single elements. */
    if (target->draft->has_elements)
        return 1;
    return MAX(number_of_block_size(target->draft) ? MIN(number_of_block_size(target->draft), 32)
                                                   : 32,
               stated->least_size);
}

uint64_t bulk_size(const struct target *target) {
    return target->draft->block_size || target->draft->has_elements ? plain_size(target) : 256;
}
