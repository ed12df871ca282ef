/* A broken rule as the command knows it, from the first sight to the reproducer. */
#pragma once

#include "model/mailbox.h"
#include "trace/trace.h"

enum ending {
    /* The worker ended by itself: done, at a fatal violation, or giving up with a reason. */
    ENDED_NORMALLY,
    ENDED_BY_SIGNAL,
    ENDED_BY_EXIT,
    ENDED_BY_SANITIZER,
    ENDED_HUNG,
    ENDED_FLOODING,
    /* It ended through no fault that a rule names. */
    ENDED_OVER_MEMORY,
    ENDED_RUNTIME_STARVED,
    ENDED_STOPPED
};

enum verdict {
    VERDICT_FAIL,
    VERDICT_KNOWN,
    VERDICT_NOTE,
    VERDICT_PASS,
    VERDICT_SKIP,
    VERDICT_COUNT
};
extern const char *const verdict_names[VERDICT_COUNT];

struct finding {
    struct violation violation;
    enum verdict verdict;
    enum ending ending;
    /* The process died while the harness was using a block, not inside a call. */
    bool while_touching;
    /* What the process printed last, or a sanitizer's report; may be NULL. */
    char *output;
    /* A sanitizer's kind of error and its function, which tell its findings apart. */
    char site[160];

    /* The calls that led to it. `violation.position` indexes this, or is its count for the release
     * of the blocks that are left at the end. */
    struct trace trace;
    /* How often that trace showed it in a fresh process. */
    unsigned reproduced, attempts;
    bool needs_surplus;

    /* Where it was met: a file and line, or the seconds into a campaign. */
    char *origin;
    double seconds;
    char *program, *trace_path, *program_path;
};

bool same_defect(const struct finding *a, const struct finding *b);
/* The statement that was running, or NULL at the end of the trace. */
const struct op *finding_culprit(const struct finding *finding);
/* The call and what went wrong with it, as printable text. */
char *finding_message(const struct finding *finding);
void finding_clear(struct finding *finding);
/* Moves the contents of `successor` into `finding`. */
void finding_replace(struct finding *finding, struct finding *successor);
