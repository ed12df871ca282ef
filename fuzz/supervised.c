/* The start of the fuzzer that `allocvet fuzz` runs. */
#include <stdio.h>
#include <stdlib.h>

#include "fuzz.h"
#include "worker/attach.h"

struct mailbox *fuzz_attach(const char *program) {
    struct mailbox *mailbox = worker_attach();
    if (mailbox)
        return mailbox;
    fprintf(stderr, "%s is started by 'allocvet fuzz', not by hand\n", program);
    exit(2);
}
