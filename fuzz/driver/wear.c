#include "fuzz/driver/wear.h"

#include "fuzz/generate/generate.h"
#include "worker/model/heaps.h"

/* A small heap refuses something in most inputs. Those in which it served more than it refused are
 * only now and then followed by a test. */
enum { INPUTS_PER_TEST = 8 };

bool wear_test_is_due(void) {
    static struct totals before;
    static uint64_t suspect_inputs;
    uint64_t refused = totals.small_refusals - before.small_refusals,
             served = totals.served - before.served;
    before = totals;
    return refused && request->subject.survey.small_count &&
           (refused >= served || ++suspect_inputs % INPUTS_PER_TEST == 0);
}

bool is_spent_for_good(void) {
    return promises.aborts_when_full && !heap_can_restart() &&
           all_heaps->taken_since_empty > heap_safe_bytes(all_heaps) / 2;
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
