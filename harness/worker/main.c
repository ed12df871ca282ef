/* allocvet-worker: the process that loads an allocator. It never calls malloc for itself. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "executor/executor.h"
#include "suite/probe.h"
#include "suite/script.h"
#include "worker/attach.h"

int main(void) {
    struct mailbox *mailbox = worker_attach();
    if (!mailbox) {
        fputs("allocvet-worker is started by allocvet, not by hand\n", stderr);
        return 2;
    }
    struct request *request = &mailbox->request;
    executor.probe = probe_run;
    if (request->mode == MODE_SURVEY)
        survey_target(&request->survey);
    else if (request->mode == MODE_CHECK)
        script_run(check_named(request->check_rule, request->check), request->part);
    else if (request->mode == MODE_RAW)
        serve_raw_calls();
    else
        executor_run(0, mailbox->journal_length);
    mailbox->finished = true;
    /* The allocator's exit handlers are not under test, but they are what writes coverage data. */
    if (getenv("LLVM_PROFILE_FILE"))
        exit(0);
    _exit(0);
}
