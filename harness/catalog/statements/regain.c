/* regain: runs its body on an empty heap of fixed size, frees every block, and requires the heap to
 * serve as much as it did before. Only a heap that merges free neighbours in the plain case is held
 * to that. One that never does has made a choice. */
#include "core/base/util.h"
#include "core/csource/calls.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/executor/stock.h"
#include "worker/model/heaps.h"

static void require_stock(block_holder *hold, struct stock before) {
    free_all();
    if (!before.count || !heap_is_empty())
        return;
    struct stock now = stock_again(hold, before);
#if IN_WORKER
    /* Calls that were left out prove nothing. */
    if (out_of_time())
        return;
    self.kind = OP_REGAIN;
#endif
    INSIST(RULE_RECOVERS, now.count == before.count,
           "with every block freed, it serves %" PRIu64 " blocks of %" PRIu64
           " bytes, where it served %" PRIu64 " before: memory is lost for good",
           now.count, before.size, before.count);
    INSIST(RULE_STATISTICS,
           now.count < before.count ||
               (now.used_bytes == before.used_bytes && now.free_bytes == before.free_bytes),
           "with every block freed, it counts %zd bytes more as used than before, and %zd more as "
           "free",
           (ssize_t)(now.used_bytes - before.used_bytes),
           (ssize_t)(now.free_bytes - before.free_bytes));
}

END_OF_SHARED_CODE;

static void run_regain(const struct op *op) {
    bool is_judged = executor.merges && heap_is_empty() && !statements_in_force() &&
                     !executor.detours.range_counts[OP_MALLOC];
    struct stock before = {0};
    if (is_judged)
        before = take_stock(hold_block, MAX(promises.least_size, 1), executor.capacity);
    run_body(op);
    mark_position(op);
    require_stock(hold_block, before);
}

/* Without the model, a program can only ask for the survey's largest block. */
static void write_plain_regain(struct writer *writer, const struct op *op) {
    const struct survey *survey = &writer->subject->survey;
    struct op largest = {OP_MALLOC, .arg = {survey->capacity}};
    struct text size = c_number(writer, survey->capacity),
                alignment = c_number(writer, survey->stated_alignment);
    writer->is_unfit |= op != culprit_of(writer) || writer->violation->rule != RULE_RECOVERS ||
                        survey->capacity <= SMALL_REQUEST ||
                        !target_has(writer->subject, OP_MALLOC) ||
                        !target_has(writer->subject, OP_FREE);
    AUTO_FREE char *request = row_in_c(writer, OP_MALLOC, &largest, (struct block_text){0}),
                   *release = row_in_c(writer, OP_FREE, op,
                                       (struct block_text){"p", size.text, alignment.text});
    write_line(writer, "if (!(p = %s)) return 0;", request);
    write_line(writer, "%s;", release);
    write_body(writer, op);
    write_line(writer, "EXPECT(%s);", request);
}

static void write_regain(struct writer *writer, const struct op *op) {
    const struct survey *survey = &writer->subject->survey;
    if (!writer->has_ledger) {
        write_plain_regain(writer, op);
        return;
    }
    if (op != culprit_of(writer) && !survey->merges) {
        write_body(writer, op);
        write_line(writer, "free_all();");
        return;
    }
    write_holder(writer);
    write_line(writer, "{");
    write_line(writer, "struct stock before = {0};");
    write_line(writer, "if (heap_is_empty()) before = take_stock(hold, %" PRIu64 ", %" PRIu64 ");",
               (uint64_t)MAX(survey->promises.least_size, 1), (uint64_t)survey->capacity);
    write_body(writer, op);
    write_line(writer, "require_stock(hold, before);");
    write_line(writer, "}");
}

DEFINE_STATEMENT(REGAIN, "regain", .traits = HAS_BODY | TOP_LEVEL | ONLY_CALLS | UNCERTAIN_FREES,
                 .run = run_regain, .write = write_regain, .work = 2 * SYSTEM_CALL_WORK);
