/* sparse: new blocks take address space and hardly any memory, so that a heap can be very large. */
#include "worker/executor/executor.h"

static void run_sparse(const struct op *op) {
    executor.is_sparse = op->kind == OP_SPARSE;
}

DEFINE_STATEMENT(SPARSE, "sparse", .traits = ALONE, .run = run_sparse, .undo = run_sparse,
                 .in_c = "is_sparse = true;", .undo_in_c = "is_sparse = false;",
                 .prepare_in_c = "forbid_huge_pages();", .share = 3);
