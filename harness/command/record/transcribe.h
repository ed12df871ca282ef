/* Turns the events of a recorded program into the text of a trace. */
#pragma once

#include "core/protocol/ring.h"
#include "core/trace/ledger.h"

struct transcript {
    FILE *file;
    struct ledger ledger;
    uint32_t thread;
    unsigned depth;
};

/* Writes the waiting events, and leaves the file a whole trace. False if there were none. */
bool transcribe(struct transcript *transcript, struct ring *ring);
