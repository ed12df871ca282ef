/* The libFuzzer target. Every input that runs is appended to the journal, so that a finding which
 * needs the heap's history comes with it. */
#include "core/trace/load.h"
#include "fuzz/fuzz.h"
#include "worker/start/start.h"
#include "worker/traps/coverage.h"

static struct mailbox *mailbox;
const struct request *request;

__attribute__((weak)) struct mailbox *fuzz_attach(const char *program) {
    return worker_attach(program);
}

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    mailbox = fuzz_attach((*argv)[0]);
    request = &mailbox->request;
    if (connect_process_malloc)
        connect_process_malloc();
    fuzz_random = request->seed;
    use_any_processor();
    target_constants = &mailbox->constants;
    if (request->needs.layout)
        executor.journal[mailbox->journal_length++] =
            (struct op){OP_LAYOUT, .arg = {request->needs.layout}};
    if (request->fuzz.sorts == REPEATABLE_SORTS)
        count_time_in_readings();
    if (!request->fuzz.blind)
        executor.observe = feedback_observe;
    if (request->coverage.watches_all)
        on_new_block = feedback_note_block;
    return 0;
}

static _Noreturn void hand_back(void) {
    mailbox->finished = true;
    _exit(0);
}

void note_mutation(void) {
    if (request->fuzz.only_stored)
        hand_back();
    mailbox->mutated = true;
}

bool is_running_corpus(void) {
    return !mailbox->mutated;
}

/* Settings would otherwise leak into every later input, and some make each of them slow. */
static void append_default_settings(struct trace *input) {
    static const uint64_t defaults[TUNE_KINDS] = {[TUNE_TRIM_THRESHOLD] = 4 * MIB,
                                                  [TUNE_TOP_PAD] = 128 * KIB,
                                                  [TUNE_MMAP_THRESHOLD] = MIB,
                                                  [TUNE_MMAP_MAX] = 65536};
    for (size_t i = 0, count = input->count; i < count; i++)
        if (input->ops[i].kind == OP_MALLOPT)
            trace_add(input, (struct op){OP_MALLOPT, .arg = {input->ops[i].arg[0],
                                                             defaults[input->ops[i].arg[0]]}});
}

static void run(struct trace *input) {
    if (cost_of(input) > HEAVIEST_INPUT)
        return;
    FOR_ITEMS (op, input->ops, input->count)
        let_new_stand_in(op, model.functions);
    append_default_settings(input);
    trace_add(input, (struct op){.kind = OP_RESET});
    if (mailbox->journal_length + input->count > JOURNAL_OPS) {
        /* Start a fresh process rather than drop old inputs, which a finding may need. */
        if (!request->foreground && !request->fuzz.merging)
            hand_back();
        mailbox->journal_length = 0;
    }
    uint64_t first = mailbox->journal_length;
    uint32_t violations = model.evidence->violation_count;
    memcpy(executor.journal + first, input->ops, input->count * sizeof *input->ops);
    mailbox->journal_length += input->count;
    /* Threads that run one at a time hand over several times sooner on one processor. */
    bool stays = trace_has(input, OFF_MAIN | NEW_PROCESS) && !trace_has(input, CONCURRENT);
    if (stays)
        stay_on_processor();
    executor_run(first, mailbox->journal_length);
    if (stays)
        use_any_processor();
    model.activities->ticks++;
    for (; violations < MIN(model.evidence->violation_count, COUNT(model.evidence->violations)) &&
           !request->fuzz.merging;
         violations++)
        if (model.contract.weights[model.evidence->violations[violations].rule] == WEIGHT_FAIL)
            hand_back();
}

/* The test runs from the journal like an input, because a later finding may depend on it. */
static void leave_a_worn_heap(struct trace *input) {
    if (mailbox->worn_out || !wear_test_is_due())
        return;
    __auto_type observe = executor.observe;
    uint64_t refused = totals.refused;
    write_wear_test(input);
    executor.observe = NULL;
    run(input);
    executor.observe = observe;
    if (!is_worn_out(totals.refused - refused) || request->fuzz.merging)
        return;
    mailbox->worn_out = true;
    if (!request->foreground)
        hand_back();
    dprintf(STDERR_FILENO, "allocvet: the heap no longer serves small requests, so the inputs from "
                           "here on test little; give it a reset function\n");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static struct trace input;
    if (mailbox->stop || (mailbox->inputs && mailbox->inputs == request->fuzz.most_inputs))
        hand_back();
    leave_a_worn_heap(&input);
    mailbox->inputs++;
    model.activities->ticks++;
    mailbox->input_hash = hash_bytes(data, size) + 1;
    feedback_start_input();
    if (request->fuzz.blind && !request->fuzz.merging) {
        generate_blindly(&input);
        run(&input);
        return 0;
    }
    for (size_t i = 0; i < COUNT(request->fuzz.fatal_inputs); i++)
        if (request->fuzz.fatal_inputs[i] == mailbox->input_hash)
            return 0;
    if (take_derived(&input, data, size) || load_bytes(&input, data, size))
        run(&input);
    return 0;
}
