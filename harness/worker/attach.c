#include "worker/attach.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "executor/executor.h"

static void *map_shared(int fd, bool writable) {
    struct stat status;
    if (fstat(fd, &status) != 0)
        return NULL;
    void *memory = mmap(NULL, (size_t)status.st_size, PROT_READ | (writable ? PROT_WRITE : 0),
                        MAP_SHARED, fd, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

struct mailbox *worker_attach(void) {
    struct mailbox *mailbox = map_shared(MAILBOX_FD, true);
    /* Read-only where possible, so that a block at a wild address cannot rewrite the trace. */
    struct op *journal =
        mailbox ? map_shared(JOURNAL_FD, mailbox->request.mode != MODE_REPLAY) : NULL;
    if (!journal)
        return NULL;
    executor_start(mailbox, journal);
    return mailbox;
}
