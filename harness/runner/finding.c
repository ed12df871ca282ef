#include "runner/finding.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

const char *const verdict_names[VERDICT_COUNT] = {"fail", "known", "note", "pass", "skip"};

bool same_defect(const struct finding *a, const struct finding *b) {
    if (a->violation.rule != b->violation.rule || a->violation.remark != b->violation.remark)
        return false;
    if (a->violation.rule == RULE_SANITIZER && a->site[0] && b->site[0])
        return strcmp(a->site, b->site) == 0;
    return rules[a->violation.rule].traits & ANY_FUNCTION ||
           strcmp(a->violation.function, b->violation.function) == 0;
}

const struct op *finding_culprit(const struct finding *finding) {
    return finding->violation.position < finding->trace.count
               ? &finding->trace.ops[finding->violation.position]
               : NULL;
}

static char *describe_call(const struct finding *finding) {
    const struct op *op = finding_culprit(finding);
    const struct violation *violation = &finding->violation;
    if (!op || op->kind != violation->kind || op->kind >= CALL_KINDS) {
        const char *plain = violation->kind == OP_RESET  ? "at the end"
                            : violation->kind == OP_JOIN ? "thread exit"
                                                         : violation->function;
        return format("%s", plain);
    }
    const struct op_form *form = &op_forms[op->kind];
    char arguments[OP_TEXT_SIZE], *out = stpcpy(arguments, !form->takes ? ""
                                                           : op->from   ? "p"
                                                                        : "NULL");
    for (int i = 0; i < 2 && form->arg[i]; i++) {
        char number[OP_TEXT_SIZE];
        *print_operand(number, form->arg[i], op->arg[i]) = '\0';
        bool from_max = strncmp(number, " max", 4) == 0;
        out += sprintf(out, "%s%s%s", out > arguments ? ", " : "", from_max ? "SIZE_MAX" : "",
                       number + (from_max ? 4 : 1));
    }
    return format("%s(%s)", violation->function, arguments);
}

char *finding_message(const struct finding *finding) {
    AUTO_FREE char *call = describe_call(finding);
    AUTO_FREE char *rate =
        finding->reproduced == finding->attempts && !trace_has(&finding->trace, OP_PARALLEL)
            ? format("%s", "")
        : finding->reproduced
            ? format(" (reproduces in %u of %u runs)", finding->reproduced, finding->attempts)
        : finding->attempts ? format(" (did not reproduce in %u fresh processes; the trace keeps "
                                     "all %zu statements before it)",
                                     finding->attempts, finding->trace.count)
                            : format("%s", "");
    AUTO_FREE char *message = format("%s: %s%s", call, finding->violation.message, rate);
    return printable(message, false);
}

void finding_clear(struct finding *finding) {
    trace_free(&finding->trace);
    free(finding->output);
    free(finding->origin);
    free(finding->program);
    free(finding->trace_path);
    free(finding->program_path);
    *finding = (struct finding){0};
}

void finding_replace(struct finding *finding, struct finding *successor) {
    finding_clear(finding);
    *finding = *successor;
    *successor = (struct finding){0};
}
