#include "command/record/transcribe.h"

#include "core/trace/trace.h"

/* The key of a block that the program did not get, and a replay may. */
enum { REFUSED = 0 };

static void write_op(struct transcript *transcript, struct op op) {
    char text[OP_TEXT_SIZE];
    fwrite_unlocked(text, 1, (size_t)(print_op(text, &op, &transcript->depth, SIZE_MAX) - text),
                    transcript->file);
}

static void switch_to(struct transcript *transcript, uint32_t thread) {
    if (thread == transcript->thread)
        return;
    if (transcript->thread)
        write_op(transcript, (struct op){.kind = OP_END});
    if (thread)
        write_op(transcript, (struct op){OP_THREAD, .arg = {thread}});
    transcript->thread = thread;
}

static void write_free(struct transcript *transcript, uint64_t key) {
    write_op(transcript, (struct op){OP_FREE, .from = ledger_find(&transcript->ledger, key)});
    ledger_close(&transcript->ledger, key);
}

static void write_call(struct transcript *transcript, const struct event *event) {
    struct ledger *ledger = &transcript->ledger;
    struct op op = {(uint8_t)event->kind, .from = ledger_find(ledger, event->block),
                    .arg = {event->arg[0], event->arg[1]}};
    if (op.kind == OP_FREE) {
        /* A block from before the recording began has no name, and is left out. */
        if (op.from)
            write_free(transcript, event->block);
        else if (!event->block)
            write_op(transcript, op);
        return;
    }
    op.to = op.from ? op.from : ledger_open(ledger, event->result);
    if (!op.to)
        return;
    write_op(transcript, op);
    if (op.from && event->result)
        ledger_move(ledger, event->block, event->result);
    else if (!event->result && (!op.from || !op_size(&op)))
        write_free(transcript, op.from ? event->block : REFUSED);
}

bool transcribe(struct transcript *transcript, struct ring *ring) {
    uint64_t first = ring->read, written = __atomic_load_n(&ring->written, __ATOMIC_ACQUIRE);
    /* The program can write anywhere in the ring, so nothing in it is trusted. */
    for (uint64_t at = first; at < MIN(written, first + RING_EVENTS); at++) {
        struct event event = ring->events[at % RING_EVENTS];
        switch_to(transcript, event.kind == OP_RESET ? 0 : event.thread % (MAX_THREAD + 1));
        if (event.kind <= OP_FREE) {
            write_call(transcript, &event);
        } else if (event.kind == OP_RESET) {
            ledger_free(&transcript->ledger);
            write_op(transcript, (struct op){.kind = OP_RESET});
        }
    }
    __atomic_store_n(&ring->read, written, __ATOMIC_RELEASE);
    switch_to(transcript, 0);
    fflush(transcript->file);
    return written > first;
}
