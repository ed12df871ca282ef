/* A finding in words. */
#include "base/util.h"
#include "finding/finding.h"

static char *describe_call(const struct finding *finding) {
    const struct op *op = finding_culprit(finding);
    const struct violation *violation = &finding->violation;
    if (!op || op->kind != violation->kind || op->kind >= CALL_KINDS) {
        const char *plain = violation->kind == OP_RESET  ? "at the end"
                            : violation->kind == OP_JOIN ? "thread exit"
                                                         : violation->function;
        return format("%s", plain);
    }
    const struct op_form *form = op_forms[op->kind];
    char arguments[OP_TEXT_SIZE], *out = stpcpy(arguments, !form->takes ? ""
                                                           : op->from   ? "p"
                                                                        : "NULL");
    for (int i = 0; i < 2 && form->arg[i]; i++) {
        char number[OP_TEXT_SIZE];
        *print_operand(number, op, i) = '\0';
        bool from_max = strncmp(number, " max", 4) == 0;
        out += sprintf(out, "%s%s%s", out > arguments ? ", " : "", from_max ? "SIZE_MAX" : "",
                       number + (from_max ? 4 : 1));
    }
    return format("%s(%s)", violation->function, arguments);
}

/* How reliably it shows, for a race and for whatever did not show every time. */
static char *describe_rate(const struct finding *finding) {
    bool is_certain =
        finding->reproduced == finding->attempts && !trace_has(&finding->trace, CONCURRENT);
    if (is_certain || !finding->attempts)
        return format("%s", "");
    if (finding->reproduced)
        return format(" (reproduces in %u of %u runs)", finding->reproduced, finding->attempts);
    return format(
        " (did not reproduce in %u fresh processes; the trace keeps all %zu statements before it)",
        finding->attempts, finding->trace.count);
}

char *finding_message(const struct finding *finding) {
    AUTO_FREE char *call = describe_call(finding);
    AUTO_FREE char *rate = describe_rate(finding);
    AUTO_FREE char *message = format("%s: %s%s", call, finding->violation.message, rate);
    return printable(message, false);
}

char *finding_calls(const struct finding *finding) {
    enum { SHOWN = 24 };
    if (!finding || !finding->reproduced)
        return NULL;
    char *text =
        trace_text(&(struct trace){finding->trace.ops, .count = MIN(finding->trace.count, SHOWN)});
    if (finding->trace.count <= SHOWN)
        return text;
    char *cut = format("%s# and %zu more lines\n", text, finding->trace.count - SHOWN);
    free(text);
    return cut;
}
