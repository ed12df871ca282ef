/* Reads the reports of ASan and UBSan in what a worker printed. */
#pragma once

#include "command/process/run.h"

/* The start of the report that may have ended the run, or NULL. */
const char *sanitizer_last_report(const struct run *run);
/* The start of the report for a violation that the worker recorded at this site, or NULL. */
const char *sanitizer_report_at(const struct run *run, const char *site);
/* Whether the runtime itself gave up; and why, in a sentence. */
bool sanitizer_has_failed(const struct run *run);
char *sanitizer_failure(const struct run *run);
bool is_from_ubsan(const char *report);

/* The kind of error, in a few words. */
char *sanitizer_complaint(const char *report);
/* The name of the macro that a report of UBSan points into, or NULL. */
char *macro_in_report(const char *report);
/* The allocator's frames in the report's first stack. */
struct stack sanitizer_stack(const struct run *run, const char *report);
/* The report with names and lines for the target's frames, and without the harness's frames. Unless
 * it is NULL, `function` gets the innermost function of the target. */
char *sanitizer_text(const struct run *run, const char *report, char function[SYMBOL_SIZE]);
