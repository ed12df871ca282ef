/* The shared memory through which a recorded program reports its calls. What it has written there
 * survives its crash. */
#pragma once

#include <sys/types.h>

#include "core/trace/op.h"

/* Holds "PID PATH": the process to record, and the file of the ring. */
#define RING_VARIABLE "ALLOCVET_RECORD"
enum { RING_EVENTS = 1 << 16 };

struct event {
    /* A kind of call, or OP_RESET when the process has become a new program. */
    uint32_t kind;
    /* 0 for the main thread. */
    uint32_t thread;
    uint64_t arg[2], block, result;
};

struct ring {
    pid_t reader;
    bool attached;
    _Alignas(64) uint64_t written;
    _Alignas(64) uint64_t read;
    _Alignas(64) struct event events[RING_EVENTS];
};
