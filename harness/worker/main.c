/* allocvet-worker: the process that loads an allocator. It never calls malloc for itself. */
#include "executor/executor.h"
#include "suite/script.h"
#include "worker/worker.h"

int main(int argc, char **argv) {
    struct mailbox *mailbox = worker_attach(argv[0]);
    struct request *request = &mailbox->request;
    if (request->mode == MODE_SURVEY)
        survey_target(&request->subject.survey, &request->survey);
    else if (request->mode == MODE_CHECK)
        script_run(mailbox);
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
