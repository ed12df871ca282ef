#include "worker/worker.h"

#include "executor/executor.h"

/* The work of a search for a leak. A check's is enough to free 1 GiB in blocks of any size, and the
 * fuzzer's is enough with blocks of 1 KiB and more. */
enum { LEAK_WORK = 300000000, FUZZ_LEAK_WORK = 12000000 };

void worker_start(struct mailbox *mailbox, struct op *journal) {
    const struct request *request = &mailbox->request;
    bool fuzzes = request->mode == MODE_FUZZ;
    model = (struct model){request->subject.contract, &mailbox->evidence, request->foreground};
    executor = (struct executor){journal, .leak_work = LEAK_WORK};
    if (request->mode == MODE_REPLAY) {
        executor.forgets = true;
        executor.no_surplus = request->replay.no_surplus;
        executor.leak_seconds = 60;
    } else if (fuzzes) {
        memcpy(model.reported, request->fuzz.known, sizeof model.reported);
        memcpy(executor.avoided, request->fuzz.avoided, sizeof executor.avoided);
        executor.largest_size = request->fuzz.no_giants ? AMPLE_CAPACITY : 0;
        executor.no_limits = request->fuzz.no_limits;
        executor.many_traces = true;
        executor.leak_work = FUZZ_LEAK_WORK;
        executor.leak_seconds = 3;
    }
    /* The fuzzer gains more from further inputs than from filling large blocks whole. */
    executor_start(&request->subject.binding, fuzzes ? 256 * KIB : 4 * MIB);
    mailbox->loaded = true;
}

struct mailbox *worker_attach(const char *program) {
    struct mailbox *mailbox = shared_file_map(MAILBOX_FD, true);
    /* A replay maps it read-only, so that a block at a wild address cannot rewrite the trace. */
    struct op *journal =
        mailbox ? shared_file_map(JOURNAL_FD, mailbox->request.mode != MODE_REPLAY) : NULL;
    if (!journal) {
        fprintf(stderr, "%s is started by allocvet, not by hand\n", program);
        _exit(2);
    }
    worker_start(mailbox, journal);
    return mailbox;
}
