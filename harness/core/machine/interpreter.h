/* Carries out the commonest instructions of x86-64 on the registers of a signal's context. That is
 * a hundred times cheaper than the trap after a step. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The pages that a thread has just read or written, and so can use again with no fault. All zero
 * at first, and whenever another thread may have changed the mappings. */
struct known_pages {
    uintptr_t readable[64], writable[64];
    /* The thread may have changed its protection keys, which a handler does not share. */
    bool are_in_doubt;
};

/* Runs the thread's next instruction. If this returns false, the context is unchanged, and the
 * processor has to run that instruction before this is called again. It gets every first use of a
 * page, so a fault comes where it would have come anyway. */
bool interpret(void *context, struct known_pages *pages);
