#include "command/process/run.h"

#include <fcntl.h>

#include "core/base/util.h"

static void *map_file(int fd) {
    void *memory = fd < 0 ? NULL : shared_file_map(fd, true);
    if (!memory)
        die("cannot share memory with a worker: %s", error_text(errno));
    return memory;
}

static struct needs needs_of_run(const struct run_spec *spec, const struct request *request) {
    if (spec->check)
        return needs_of(spec->check, request->check.part, request->seed,
                        request->subject.binding.heap_size);
    if (spec->spool)
        return spec->spool->needs;
    struct needs needs = {.layout = request->mode == MODE_FUZZ ? mix(request->seed) % LAYOUTS : 0};
    if (spec->trace)
        FOR_ITEMS (op, spec->trace->ops, spec->trace->count)
            note_needs(&needs, op);
    return needs;
}

static void write_request(struct request *request, const struct run_spec *spec) {
    const struct target *build = spec->build;
    struct binding *binding = &request->subject.binding;
    *request = spec->request;
    request->subject = build->subject;
    request->seed = request->seed ?: build->choices->seed;
    request->leak_bytes = build->choices->leak_bytes;
    if (spec->trace || spec->spool)
        request->mode = MODE_REPLAY;
    if (spec->check) {
        request->mode = MODE_CHECK;
        request->check.rule = spec->check->rule;
        snprintf(request->check.name, sizeof request->check.name, "%s", spec->check->name);
    }
    request->needs = needs_of_run(spec, request);
    meet_needs(&request->subject, &request->needs);
    /* libFuzzer must not live on the heap under test, so a fuzzer has a malloc of its own, and
     * reaches the target through dlopen. Other workers preload it, because that is how programs
     * meet an allocator. */
    if (request->mode == MODE_FUZZ || spec->loads_like_fuzzer) {
        request->fuzz.target_is_malloc = binding->interposed;
        binding->preloaded &= !binding->interposed || build->only_preloads;
        binding->interposed = false;
    }
    /* A sanitizer build shares the scan of the plain one, whose offsets do not hold for it. */
    if (spec->breakpoints && build->scan && !binding->is_sanitizer_build)
        request->coverage = (struct coverage_settings){build->scan->basic_block_count,
                                                       spec->breakpoints == ON_ALL_CODE};
}

static void fill_mailbox(struct run *run) {
    const struct scan *scan = run->target->scan;
    write_request(&run->mailbox->request, &run->spec);
    if (run->spec.paths)
        paths_copy(&run->mailbox->paths, run->spec.paths);
    if (run->mailbox->request.mode == MODE_REPLAY)
        run->mailbox->journal_length = run->journal_capacity;
    else if (scan)
        memcpy(&run->mailbox->constants, &scan->constants,
               offsetof(struct constants, items) + scan->constants.count * sizeof(struct constant));
}

struct run *run_prepare(const struct run_spec *spec) {
    const struct trace *trace = spec->trace;
    struct run *run = zeroed(1, sizeof *run);
    run->spec = *spec;
    run->target = spec->build;
    run->mailbox_fd = shared_file_create(sizeof *run->mailbox);
    run->mailbox = map_file(run->mailbox_fd);
    run->evidence = &run->mailbox->evidence;
    run->journal_capacity = spec->spool ? spec->spool->count
                            : trace     ? trace->count + 1
                                        : JOURNAL_OPS;
    run->journal_fd = spec->spool ? fcntl(spec->spool->fd, F_DUPFD_CLOEXEC, 0)
                                  : shared_file_create(run->journal_capacity * sizeof(struct op));
    run->journal = map_file(run->journal_fd);
    if (trace && trace->count)
        memcpy(run->journal, trace->ops, trace->count * sizeof(struct op));
    if (trace)
        run->journal[trace->count].kind = OP_RESET;
    fill_mailbox(run);
    return run;
}

void run_rewind(struct run *run) {
    if (ftruncate(run->mailbox_fd, 0) != 0 || ftruncate(run->mailbox_fd, sizeof *run->mailbox) != 0)
        die("cannot share memory with a worker: %s", error_text(errno));
    memset(&run->ending, 0, sizeof *run - offsetof(struct run, ending));
    fill_mailbox(run);
}

void run_free(struct run *run) {
    if (!run)
        return;
    FOR_ITEMS (finding, run->findings, run->finding_count)
        finding_clear(finding);
    free(run->findings);
    shared_file_unmap(run->mailbox, sizeof *run->mailbox);
    shared_file_unmap(run->journal, run->journal_capacity * sizeof *run->journal);
    close(run->mailbox_fd);
    close(run->journal_fd);
    free(run);
}
