/* sparse: new blocks take address space and hardly any memory, so that a heap can be very large. */
#include "core/csource/writer.h"
#include "worker/executor/executor.h"

static void run_sparse(const struct op *op) {
    blocks.are_sparse = op->kind == OP_SPARSE;
}

static void write_sparse(struct writer *writer, const struct op *op) {
    if (writer->has_ledger)
        write_line(writer, "blocks.are_sparse = true;");
}

DEFINE_STATEMENT(SPARSE, "sparse", .traits = ALONE, .run = run_sparse, .undo = run_sparse,
                 .write = write_sparse, .share = 3);
