/* Shows where a thread hangs. A plain sample lands anywhere in a loop, so that one hang would seem
 * to have many places. A walk steps round the loop, and keeps its outermost and lowest instruction,
 * which is the same wherever the walk began. */
#include "worker/traps/capture.h"

static struct registers best;

static void on_step(int number, siginfo_t *info, void *context) {
    int error = errno;
    struct registers here = registers_of(context);
    if (here.sp > best.sp || (here.sp == best.sp && here.pc < best.pc)) {
        best = here;
        take_snapshot(AT_A_SAMPLE, &best);
    }
    if (++traps->steps_walked == WALK_STEPS)
        set_stepping(context, false);
    errno = error;
}

void on_sample(int number, siginfo_t *info, void *context) {
    int error = errno;
    best = registers_of(context);
    take_snapshot(AT_A_SAMPLE, &best);
    if (traps->walks && catch_signal(SIGTRAP, on_step))
        set_stepping(context, true);
    errno = error;
}
