/* verify checks every live block. reset returns to the state in which a trace starts, as far as a
 * process can. */
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/model/heaps.h"
#include "worker/model/live.h"
#include "worker/model/occupancy.h"

static void run_verify(const struct op *op) {
    live_verify_all();
}

static void write_verify(struct writer *writer, const struct op *op) {
    write_form(writer, writer->check_all, op);
}

DEFINE_STATEMENT(VERIFY, "verify", .traits = ALONE, .run = run_verify, .write = write_verify,
                 .work = SYSTEM_CALL_WORK);

static void run_reset(const struct op *op) {
    const struct interface *interface = backend.interface;
    model.evidence->blocks_left = blocks.count;
    model.evidence->bytes_left = blocks.bytes;
    model.evidence->peak_bytes = blocks.peak_bytes;
    FOR_ITEMS (form, op_forms, OP_KINDS)
        if ((*form)->undo)
            (*form)->undo(op);
    self.kind = OP_RESET;
    live_verify_all();
    free_all();
    if (executor.has_heaps)
        heaps_reset();
    if (interface->reset) {
        self.kind = OP_RESET;
        enter(PHASE_CALL, RULE_NONE);
        interface->reset();
        leave();
    }
    /* The map of addresses only grows, so it is cleared before it takes too much memory. */
    if (occupancy_bytes() > 64 * MIB && !blocks.count)
        occupancy_clear();
}

static void write_reset(struct writer *writer, const struct op *op) {
    write_undoing(writer);
    writer->threads = 0;
    if (op != writer->trace->ops)
        write_form(writer, writer->check_all, op);
    if (writer->has_ledger && op != writer->trace->ops) {
        write_line(writer, "free_all();");
        if (has_written(writer, OP_SPARSE))
            write_line(writer, "blocks.are_sparse = false;");
        if (writer->has_heaps)
            write_line(writer, "heaps_reset();");
        write_form(writer, writer->interface->reset_in_c, op);
    }
}

DEFINE_STATEMENT(RESET, "reset", .traits = TOP_LEVEL, .run = run_reset, .write = write_reset,
                 .work = SYSTEM_CALL_WORK);
