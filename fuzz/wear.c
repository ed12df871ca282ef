/* Notices a heap that no longer serves, whatever wore it out. Fuzzing it would test nothing. */
#include "fuzz.h"

/* A small heap refuses something in most inputs, so only some of those are followed by a test. */
enum { INPUTS_PER_TEST = 4 };

bool wear_test_is_due(void) {
    static uint64_t refusals, suspect_inputs;
    bool refused_small = totals.small_refusals != refusals;
    refusals = totals.small_refusals;
    return refused_small && request->subject.survey.small_count &&
           ++suspect_inputs % INPUTS_PER_TEST == 0;
}

void write_wear_test(struct trace *trace) {
    const struct survey *survey = &request->subject.survey;
    trace->count = 0;
    trace_add(trace, (struct op){OP_REPEAT, .arg = {survey->small_count}});
    trace_add(trace, op_request(OP_MALLOC, 1, survey->small_size, 0));
    trace_add(trace, (struct op){.kind = OP_END});
}

/* Any request may be refused, so it takes more than half of them. */
bool is_worn_out(uint64_t refusals) {
    return 2 * refusals > request->subject.survey.small_count;
}
