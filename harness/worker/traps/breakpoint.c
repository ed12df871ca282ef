#include "worker/traps/breakpoint.h"

#include <pthread.h>

#include "worker/traps/coverage.h"

static volatile struct {
    uint8_t *at, code;
    bool is_set;
    pthread_t owner;
} breakpoint;

static void remove_breakpoint(void) {
    if (breakpoint.is_set)
        *breakpoint.at = breakpoint.code;
    breakpoint.is_set = false;
}

void set_breakpoint(uintptr_t address) {
    remove_breakpoint();
    coverage_give_way(address);
    breakpoint.at = (uint8_t *)address;
    breakpoint.code = *breakpoint.at;
    breakpoint.owner = pthread_self();
    breakpoint.is_set = true;
    if (!overwrite_code(address, 1, BREAKPOINT_CODE))
        breakpoint.is_set = false;
}

bool awaits_breakpoint(void) {
    return breakpoint.is_set && pthread_equal(breakpoint.owner, pthread_self());
}

void drop_breakpoint(void) {
    if (awaits_breakpoint())
        remove_breakpoint();
}

bool take_breakpoint(const siginfo_t *info, void *context) {
    bool is_hit = undo_breakpoint(info, context, (uintptr_t)breakpoint.at);
    if (is_hit)
        remove_breakpoint();
    return is_hit;
}
