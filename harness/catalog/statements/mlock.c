/* mlock: a block's pages stay in memory, so the kernel refuses the allocator's madvise on them.
 * That is how MADV_DONTNEED really fails on a sound mapping, so no filter has to pretend it. */
#include "core/csource/statements.h"
#include "core/csource/variables.h"
#include "worker/executor/executor.h"

static void run_mlock(const struct op *op) {
    if (!rule_applies(RULE_LOCKED) || executor.deaths_are_final)
        return;
    if (goes_round_rule(&executor.detours, RULE_LOCKED)) {
        leave_out_by_choice(op, OMITTED_FATAL);
        return;
    }
    struct block *block = name_take(op->from, op->oldest);
    if (!block)
        return;
    name_put(op->from, block);
    if (!block->size)
        return;
    /* A user may lock only so many pages. Once a lock has worked, a later failure means that
     * limit, and not that this machine forbids locking. */
    bool is_locked = lock_pages(block->address, block->size);
    if (is_locked || !is_under(OP_MLOCK))
        machine_gives(op, is_locked, "memory cannot be locked here");
    if (!is_locked)
        return;
    put_in_force(OP_MLOCK);
    exercise(RULE_LOCKED);
}

static void unlock(const struct op *reset) {
    if (is_under(OP_MLOCK))
        unlock_pages();
    take_out_of_force(OP_MLOCK);
}

static void write_mlock(struct writer *writer, const struct op *op) {
    if (!op->from || !contract_has(&writer->subject->contract, RULE_LOCKED))
        return;
    struct text name = c_name(op->from);
    if (!writer->has_ledger) {
        write_line(writer, "if (%1$s) lock_pages(%1$s, %2$s);", name.text,
                   c_number(writer, writer->variables[op->from].size).text);
        return;
    }
    write_line(writer, "if (take(%s, %d)) lock_pages(taken.address, taken.size);", name.text,
               op->oldest);
    write_line(writer, "put_back(%s);", name.text);
}

DEFINE_STATEMENT(MLOCK, "mlock", .takes = true, .traits = ALONE, .run = run_mlock, .undo = unlock,
                 .undo_in_c = "unlock_pages();", .write = write_mlock, .blames = RULE_LOCKED,
                 .rank = RANK_EXCUSE, .circumstance = "with a locked block",
                 .work = SYSTEM_CALL_WORK, .share = 15);
