/* allocvet-worker: the process that loads an allocator. It never calls malloc for itself. */
#include "worker/executor/executor.h"
#include "worker/script/script.h"
#include "worker/start/start.h"

static struct mailbox *mailbox;
/* How much of a replay's journal has run before the constructors. */
static uint64_t ran_early;

static void finish_at_once(void) {
    mailbox->finished = true;
    _exit(0);
}

static void attach(const char *program) {
    mailbox = worker_attach(program);
    executor.finish = finish_at_once;
}

/* Runs the body of an early statement, if an argument asks for that. It is called from
 * .preinit_array, which is the moment of another library's constructor, and lets a reproducer do
 * the same in one file. */
static void start_early(int argc, char **argv, char **environment) {
    worker_prepare();
    prepare_late_exit();
    if (argc < 2)
        return;
    start_c_library(argv, environment);
    attach(argv[0]);
    if (mailbox->request.mode == MODE_CHECK)
        script_run_early(mailbox);
    else
        executor_run(0, ran_early = (uint64_t)(op_skip(executor.journal) - executor.journal));
    enter(PHASE_WAIT, RULE_NONE);
}
BEFORE_CONSTRUCTORS(start_early);

int main(int argc, char **argv) {
    if (mailbox)
        leave();
    else
        attach(argv[0]);
    struct request *request = &mailbox->request;
    if (request->mode == MODE_SURVEY)
        survey_target(&request->subject.survey, &request->survey);
    else if (request->mode == MODE_CHECK)
        script_run(mailbox);
    else if (request->mode == MODE_RAW)
        serve_raw_calls();
    else
        executor_run(ran_early, mailbox->journal_length);
    mailbox->finished = true;
    /* Only a trace that asks for it tests the exit handlers, but they write the coverage data. */
    if (getenv("LLVM_PROFILE_FILE"))
        exit(0);
    _exit(0);
}
