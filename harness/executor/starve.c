/* Real exhaustion: a limit on the address space, and system calls that fail. */
#include <errno.h>
#include <inttypes.h>

#include "executor/parts.h"
#include "machine/machine.h"

void start_limit(uint64_t slack) {
    if (model.request->no_limits)
        return;
    if (!limit_address_space(slack))
        give_up("the address space cannot be limited here");
    model.limited = true;
    limit_obstack(slack);
}

void end_limit(void) {
    lift_limit();
    model.limited = false;
}

/* ASan calls this before it prints a report, for which it needs memory. */
__attribute__((visibility("default"))) void __asan_on_error(void) {
    lift_limit();
}

void deny_calls(struct strand *strand, uint64_t calls) {

    if (deny_system_calls(calls))
        strand->denied = true;
    /* A filter is for good, and the kernel caps how many a thread can pile up. */
    else if (!strand->denied && model.request->mode != MODE_FUZZ)
        give_up("seccomp filters are not available here");
}

void run_recover(struct strand *strand, const struct op *op) {
    enum { TRIES = 100, NAME = 1 };
    /* Only a request that was served before, with nothing in its way now, has to be served. */
    bool served_before =
        op->arg[0] == totals.last_size || (op->arg[0] < 64 && totals.small_sizes & BIT(op->arg[0]));
    if (blocks.count || strand->denied || !totals.refused || !op->arg[0] || !served_before)
        return;
    uint64_t refused = totals.refused;
    strand->kind = OP_MALLOC;
    for (int try = 0; try < TRIES && !blocks.count; try++)
        run_call(strand, &(struct op){OP_MALLOC, .to = NAME, .arg = {op->arg[0]}});
    if (blocks.count || totals.refused - refused == TRIES)
        REQUIRE(strand, model.limited ? RULE_RECOVERS_LIMITED : RULE_RECOVERS, blocks.count,
                "with every block freed, it refused %" PRIu64
                " bytes %d times, a size that it served before",
                op->arg[0], TRIES);
    run_call(strand, &(struct op){OP_FREE, .from = NAME});
}
