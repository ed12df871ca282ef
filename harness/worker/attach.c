#include "worker/attach.h"

#include "executor/executor.h"

struct mailbox *worker_attach(void) {
    struct mailbox *mailbox = shared_file_map(MAILBOX_FD, true);
    /* Read-only where possible, so that a block at a wild address cannot rewrite the trace. */
    struct op *journal =
        mailbox ? shared_file_map(JOURNAL_FD, mailbox->request.mode != MODE_REPLAY) : NULL;
    if (!journal)
        return NULL;
    executor_start(mailbox, journal);
    return mailbox;
}
