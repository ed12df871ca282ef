#include "command/process/run.h"

#include "core/base/util.h"

static void *map_file(int fd) {
    void *memory = fd < 0 ? NULL : shared_file_map(fd, true);
    if (!memory)
        die("cannot share memory with a worker: %s", error_text(errno));
    return memory;
}

static struct run *run_on(struct target *target, enum mode mode, int fd, size_t capacity) {
    struct run *run = zeroed(1, sizeof *run);
    run->target = target;
    run->mailbox_fd = shared_file_create(sizeof *run->mailbox);
    run->mailbox = map_file(run->mailbox_fd);
    run->evidence = &run->mailbox->evidence;
    run->journal_fd = fd;
    run->journal_capacity = capacity;
    run->journal = map_file(fd);
    run->mailbox->request =
        (struct request){target->subject, mode, target->choices->seed, target->choices->leak_bytes};
    return run;
}

static void give_constants(const struct run *run) {
    const struct scan *scan = run->target->scan;
    if (scan)
        memcpy(&run->mailbox->constants, &scan->constants,
               offsetof(struct constants, items) + scan->constants.count * sizeof(struct constant));
}

struct run *run_new(struct target *target, enum mode mode) {
    struct run *run =
        run_on(target, mode, shared_file_create(JOURNAL_OPS * sizeof(struct op)), JOURNAL_OPS);
    give_constants(run);
    return run;
}

struct run *run_of_file(struct target *target, int fd, size_t count) {
    struct run *run = run_on(target, MODE_REPLAY, fd, count);
    run->mailbox->journal_length = count;
    return run;
}

struct run *run_of_trace(struct target *target, const struct trace *trace) {
    struct run *run = run_of_file(
        target, shared_file_create((trace->count + 1) * sizeof(struct op)), trace->count + 1);
    if (trace->count)
        memcpy(run->journal, trace->ops, trace->count * sizeof(struct op));
    run->journal[trace->count].kind = OP_RESET;
    run->mailbox->request.schedule.takes_turns = trace_has(trace, TAKES_TURNS);
    FOR_ITEMS (op, trace->ops, trace->count)
        note_needs(&run->mailbox->request.needs, op);
    return run;
}

void run_free(struct run *run) {
    if (!run)
        return;
    for (size_t i = 0; i < run->finding_count; i++)
        finding_clear(&run->findings[i]);
    free(run->findings);
    shared_file_unmap(run->mailbox, sizeof *run->mailbox);
    shared_file_unmap(run->journal, run->journal_capacity * sizeof *run->journal);
    close(run->mailbox_fd);
    close(run->journal_fd);
    free(run);
}

void run_rewind(struct run *run, const struct request *request, uint64_t journal_length) {
    if (ftruncate(run->mailbox_fd, 0) != 0 || ftruncate(run->mailbox_fd, sizeof *run->mailbox) != 0)
        die("cannot share memory with a worker: %s", error_text(errno));
    run->mailbox->request = *request;
    run->mailbox->journal_length = journal_length;
    give_constants(run);
    *run = (struct run){run->target,           run->mailbox,    run->evidence,  run->journal,
                        run->journal_capacity, run->mailbox_fd, run->journal_fd};
}
