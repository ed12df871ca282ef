/* The libFuzzer target. Every input that runs is appended to the journal, so that a finding
 * which needs the heap's history comes with it. Inputs run in this one process, since a fork
 * costs as much as thousands of calls. It is replaced when the journal is full. */
#include "core/base/util.h"
#include "core/trace/load.h"
#include "fuzz/driver/driver.h"
#include "fuzz/driver/wear.h"
#include "fuzz/feedback/feedback.h"
#include "fuzz/generate/generate.h"
#include "worker/start/start.h"
#include "worker/traps/coverage.h"

static struct mailbox *mailbox;

__attribute__((weak)) struct mailbox *fuzz_attach(const char *program) {
    return worker_attach(program);
}

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    const char *problem = weights_start(getenv("ALLOCVET_FUZZ_WITHOUT"));
    if (problem)
        die("ALLOCVET_FUZZ_WITHOUT: %s", problem);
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
    if (request->coverage.marks_all)
        on_new_basic_block = feedback_note_block;
    return 0;
}

static _Noreturn void hand_back(void) {
    mailbox->finished = true;
    _exit(0);
}

/* The last input that was derived, as operations and as the text that libFuzzer got. */
static struct trace derived;
static char derived_text[(MOST_OPS + MAX_DEPTH) * OP_TEXT_SIZE];
static size_t derived_length;

/* Prints the next input, and returns its length: 0 if there is no room for it. */
static size_t derive(struct bytes parent, struct bytes partner, uint8_t *out, size_t room,
                     unsigned seed) {
    /* libFuzzer asks for the first mutation once it has run the whole corpus. */
    if (request->fuzz.only_stored)
        hand_back();
    mailbox->mutated = true;
    if (request->fuzz.blind)
        return 0;
    fuzz_random += seed;
    derive_input(&derived, parent, partner);
    char *end = derived_text;
    unsigned depth = 0;
    FOR_ITEMS (op, derived.ops, derived.count)
        end = print_op(end, op, &depth, SIZE_MAX);
    derived_length = (size_t)(end - derived_text) <= room ? (size_t)(end - derived_text) : 0;
    memcpy(out, derived_text, derived_length);
    return derived_length;
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t room, unsigned seed) {
    return derive((struct bytes){first, first_size}, (struct bytes){second, second_size}, out, room,
                  seed);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    size_t length = derive((struct bytes){data, size}, (struct bytes){0}, data, room, seed);
    return request->fuzz.blind ? MAX(size, 1) : length;
}

/* libFuzzer mostly runs the input that it has just been given, which then needs no parsing. */
static bool take_derived(struct trace *trace, const uint8_t *data, size_t size) {
    if (!size || size != derived_length || memcmp(data, derived_text, size) != 0)
        return false;
    struct trace spare = *trace;
    *trace = derived;
    derived = spare;
    derived_length = 0;
    return true;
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
        let_stand_in(op, &model.functions);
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
static bool fails_wear_test(struct trace *input) {
    __auto_type observe = executor.observe;
    uint64_t refused = totals.refused;
    write_wear_test(input);
    executor.observe = NULL;
    run(input);
    executor.observe = observe;
    return is_worn_out(totals.refused - refused);
}

static void leave_a_worn_heap(struct trace *input) {
    if (mailbox->worn_out)
        return;
    bool is_worn = is_spent_for_good() || (wear_test_is_due() && fails_wear_test(input));
    if (!is_worn || request->fuzz.merging)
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
    feedback_start_input(!mailbox->mutated);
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
