/* regain: runs its body on an empty heap of fixed size, frees every block, and requires the heap to
 * serve as much as it did before. Only a heap that merges free neighbours in the plain case is held
 * to that. One that never does has made a choice. */
#include "catalog/statements/regain.h"

#include "allocvet/backend.h"
#include "core/base/util.h"
#include "core/csource/calls.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/model/heaps.h"

/* A reproducer has a word of this name. */
#define free_all release_all

uint64_t count_served(block_holder *hold, uint64_t size, uint64_t most) {
    /* Any one request may be refused. So many in a row are not chance. */
    enum { REFUSALS_IN_A_ROW = 20 };
    uint64_t count = 0;
    self.most_filled = 64;
    for (int refused = 0; count < most && refused < REFUSALS_IN_A_ROW;)
        if (hold((size_t)size))
            count++, refused = 0;
        else
            refused++;
    self.most_filled = 0;
    free_all();
    return count;
}

static void add_statistics(struct stock *stock) {
    stock->used_bytes = stock->free_bytes = SIZE_MAX;
#if WITH_HEAPS
    if (usual_calls.count && count_heap(0, usual_calls.count)) {
        stock->used_bytes = told_statistics.used_bytes;
        stock->free_bytes = told_statistics.free_bytes;
    }
#endif
}

struct stock take_stock(block_holder *hold, uint64_t least, uint64_t most) {
    struct stock stock = {least - 1, 0, 0, 0};
    for (uint64_t size = most; size > stock.size; size = stock.size + (most - stock.size + 1) / 2)
        if (count_served(hold, size, 1))
            stock.size = size, stock.count = 1;
        else
            most = size - 1;
    /* How several large blocks fit may depend on where the last search ended. */
    if (stock.count && stock.size <= 4 * KIB)
        stock.count = count_served(hold, stock.size, 64 * KIB);
    add_statistics(&stock);
    return stock;
}

static void require_stock(block_holder *hold, struct stock before) {
    free_all();
    if (!before.count || !heap_is_empty())
        return;
    struct stock now = {before.size, count_served(hold, before.size, before.count), 0, 0};
    add_statistics(&now);
#if IN_WORKER
    /* Calls that were left out prove nothing. */
    if (out_of_time())
        return;
    self.kind = OP_REGAIN;
#endif
    REQUIRE(RULE_RECOVERS, now.count == before.count,
            "with every block freed, it serves %" PRIu64 " blocks of %" PRIu64
            " bytes, where it served %" PRIu64 " before: memory is lost for good",
            now.count, before.size, before.count);
    REQUIRE(RULE_STATISTICS,
            now.count < before.count ||
                (now.used_bytes == before.used_bytes && now.free_bytes == before.free_bytes),
            "with every block freed, it counts %zd bytes more as used than before, and %zd more as "
            "free",
            (ssize_t)(now.used_bytes - before.used_bytes),
            (ssize_t)(now.free_bytes - before.free_bytes));
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/catalog/statements/regain.h");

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
