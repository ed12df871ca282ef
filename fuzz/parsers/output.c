/* A libFuzzer target for the readers of what a worker printed: the reports of the sanitizers and
 * failed assertions. An allocator can print anything. */
#include <signal.h>
#include <sys/wait.h>

#include "command/binary/symbols.h"
#include "command/process/run.h"
#include "core/base/util.h"

/* The real ones would open whichever files the input names. */
const struct frame *frame_at(const char *path, const char *module, uint64_t offset) {
    static const struct frame frames[] = {
        {.module = "heap.so"},
        {.function = "take", .name = "take", .file = "heap.c", .line = 12, .module = "heap.so"}};
    return &frames[offset % 2];
}

const struct frame *frame_of_function(const char *path, const char *module, const char *function) {
    return NULL;
}

bool code_of_function(const char *path, const struct frame *frame, struct image *image) {
    return false;
}

static void read_output(const uint8_t *data, size_t size, int status, enum phase phase) {
    static const struct choices choices;
    static struct target target = {
        "heap.c", "heap.so", .choices = &choices,
        .subject.binding = {"heap.so", .sanitized = true, .size_max = SIZE_MAX}};
    static struct mailbox mailbox = {
        .loaded = true,
        .evidence.violation_count = 1,
        .evidence.violations = {{RULE_SANITIZER, .site = "shift heap.c:12"}}};
    static struct run run;
    mailbox.evidence.activities->phase = (uint8_t)phase;
    run = (struct run){&target, &mailbox, &mailbox.evidence, .status = status,
                       .output_length = MIN(size, sizeof run.output - 1)};
    for (size_t i = 0; i < run.output_length; i++)
        run.output[i] = (char)(data[i] ? data[i] : '?');
    run_collect(&run);
    FOR_ITEMS (finding, run.findings, run.finding_count) {
        free(finding_message(finding));
        finding_clear(finding);
    }
    free(run.findings);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    read_output(data, size, W_EXITCODE(0, SIGABRT), PHASE_CALL);
    read_output(data, size, W_EXITCODE(SANITIZER_EXIT, 0), size % 2 ? PHASE_CALL : PHASE_TOUCH);
    return 0;
}
