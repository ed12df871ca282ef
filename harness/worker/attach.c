#include "worker/attach.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "executor/executor.h"

static void *map_shared(int fd) {
    struct stat status;
    if (fstat(fd, &status) != 0)
        return NULL;
    void *memory = mmap(NULL, (size_t)status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

struct mailbox *worker_attach(void) {
    struct mailbox *mailbox = map_shared(MAILBOX_FD);
    struct op *journal = mailbox ? map_shared(JOURNAL_FD) : NULL;
    if (!journal)
        return NULL;
    executor_start(mailbox, journal);
    return mailbox;
}
