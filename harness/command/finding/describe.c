/* A finding in words. */
#include "command/finding/finding.h"
#include "command/finding/stack_text.h"
#include "command/process/interrupts.h"
#include "command/triage/shrink.h"
#include "core/base/util.h"

/* `op` is the statement that made the call, or NULL. */
static char *describe_any_call(const struct op *op, enum op_kind kind, const char *function,
                               uint64_t size_max) {
    if (!op || op->kind >= CALL_KINDS)
        return format("%s", kind == OP_RESET  ? "at the end"
                            : kind == OP_JOIN ? "thread exit"
                                              : function);
    const struct op_form *form = op_forms[op->kind];
    char arguments[OP_TEXT_SIZE], *out = stpcpy(arguments, !form->takes ? ""
                                                           : op->from   ? "p"
                                                                        : "NULL");
    for (int i = 0; i < 2 && form->arg[i]; i++) {
        char number[OP_TEXT_SIZE];
        *print_operand(number, op, i, size_max) = '\0';
        bool from_max = strncmp(number, " max", 4) == 0;
        if (form->arg[i] == ARG_START)
            out += sprintf(out, op->arg[i] ? ",%s past a page boundary" : "%.0s", number);
        else
            out += sprintf(out, "%s%s%s%s", out > arguments ? ", " : "", from_max ? "SIZE_MAX" : "",
                           number + (from_max ? 4 : 1), form->arg[i] == ARG_REGION ? " bytes" : "");
    }
    return format("%s(%s)", function, arguments);
}

static char *describe_call(const struct finding *finding) {
    const struct op *op = finding_culprit(finding);
    const struct violation *violation = &finding->seen.violation;
    op = op && op->kind == violation->kind && !violation->is_in_init ? op : NULL;
    return describe_any_call(op && is_leak(finding) ? op_least_usual_call(op) : op, violation->kind,
                             violation->function, finding->seen.binding->size_max);
}

char *finding_other_call(const struct finding *finding) {
    const struct other_call *other = &finding->diagnosis.other_call;
    return other->role
               ? describe_any_call(other->op.kind == other->kind ? &other->op : NULL, other->kind,
                                   other->function, finding->seen.binding->size_max)
               : NULL;
}

uint64_t finding_other_statement(const struct finding *finding) {
    const struct other_call *other = &finding->diagnosis.other_call;
    bool is_in_trace = other->role && finding->diagnosis.reproduced &&
                       other->position < finding->seen.trace.count &&
                       finding->seen.trace.ops[other->position].kind == other->op.kind;
    return is_in_trace ? other->position + 1 : 0;
}

/* Whether the kernel has any reason to refuse the allocator memory. */
static bool may_be_refused(const struct finding *finding) {
    const struct op *culprit = finding_culprit(finding);
    return trace_has(&finding->seen.trace, STARVES) || (culprit && op_span(culprit) >= GIB);
}

static char *describe_fault(const struct finding *finding) {
    static const char *const plain[FAULT_KINDS] = {
        [FAULT_NAMELESS] = "an address that is wild, or misaligned for the instruction",
        [FAULT_MINUS_ONE] = "an address near -1",
        [FAULT_STACK_END] = "the end of the stack, which has overflowed",
        [FAULT_READ_ONLY] = "read-only memory",
        [FAULT_PROTECTED] = "protected memory",
        [FAULT_UNMAPPED] = "an address where nothing is mapped"};
    const struct fault *fault = &finding->seen.fault;
    uint64_t distance = fault->distance, size = fault->block_size;
    switch (fault->kind) {
    case FAULT_MINUS_ONE:
        return format("%s%s", plain[fault->kind],
                      may_be_refused(finding) ? ", which is what a failed mmap or sbrk returns"
                                              : "");
    case FAULT_NULL:
        if (fault->address > INT32_MAX)
            return format("an address just below a null pointer");
        return format(fault->address ? "a null pointer plus %" PRIu64 : "a null pointer",
                      (uint64_t)fault->address);
    case FAULT_LIVE_BLOCK:
        return format("byte %" PRIu64 " of a live block of %" PRIu64 " bytes%s", distance, size,
                      distance >= size ? ", within its usable size" : "");
    case FAULT_FREED_BLOCK:
        return format("freed memory, %s a block of %" PRIu64 " bytes",
                      (int64_t)distance < 0 ? "just before" : "in", size);
    case FAULT_PAST_MAPPING:
        return format("memory just past the end of a mapping");
    case FAULT_BEFORE_MAPPING:
        return format("memory just before the start of a mapping");
    default:
        return plain[fault->kind] ? format("%s", plain[fault->kind]) : NULL;
    }
}

/* What the command learnt from looking inside, to follow the worker's own words. */
static char *describe_diagnosis(const struct finding *finding) {
    static const char *const accesses[ACCESS_KINDS] = {"an access to", "a read of", "a write to",
                                                       "a jump to"};
    AUTO_FREE char *fault = describe_fault(finding), *call = finding_other_call(finding);
    char *text = format("%s", finding->diagnosis.stack.lock ? ", as it waits for a lock" : "");
    if (fault)
        append(&text, ", on %s %s", accesses[finding->seen.fault.access], fault);
    AUTO_FREE char *death =
        finding->diagnosis.died_at ? frame_brief(finding->diagnosis.died_at) : NULL;
    if (death)
        append(&text, ", at %s", death);
    if (rule_of(finding) == RULE_FAILED_DISCARD)
        append(&text,
               "; it takes a failed discard of unlocked pages, which Linux is not known to give");
    if (finding->seen.violation.has_new_size)
        append(&text, "; the baseline accepts this only at other sizes");
    if (finding->diagnosis.depends_on_contents)
        append(&text, "; it changes with what the program stores in its blocks");
    if (finding->diagnosis.caused_by)
        append(&text, "; it goes away without the store that damages a block");
    /* A guard is looked at after every call, so the call that wrote to it has been named. */
    bool is_named = rules[rule_of(finding)].traits & (DAMAGES_MEMORY | ABOUT_EXTREMES) &&
                    finding->diagnosis.other_call.position == finding->seen.violation.position &&
                    !finding->seen.violation.block.address;
    if (!call || is_named)
        return text;
    append(&text,
           finding->diagnosis.other_call.role == CALL_THAT_DAMAGED
               ? "; the damage was done during %s"
               : "; the other block came from %s",
           finding->diagnosis.other_call.kind == OP_RESET ? "the reset" : call);
    if (finding_other_statement(finding))
        append(&text, ", in statement %" PRIu64, finding_other_statement(finding));
    return text;
}

static bool takes_over_aligned_block(const struct finding *finding) {
    const struct op *culprit = finding_culprit(finding);
    if (!culprit || !culprit->from || culprit->kind != finding->seen.violation.kind)
        return false;
    for (const struct op *op = culprit; op-- > finding->seen.trace.ops;)
        if (op->to == culprit->from && op->kind == finding->seen.violation.origin)
            return call_is(op->kind, PAGE_ALIGNED) ||
                   (op_forms[op->kind]->arg[0] == ARG_ALIGNMENT &&
                    op->arg[0] > _Alignof(max_align_t));
    return false;
}

static char *words_of_set(enum op_kind kind, uint64_t set) {
    char *words = format("%s", "");
    for (unsigned word = 0; word < op_word_count(kind); word++)
        if (set & BIT(word))
            append(&words, "%s%s",
                   !*words           ? ""
                   : set >> word > 1 ? ", "
                                     : " and ",
                   op_forms[kind]->words[word]);
    return words;
}

#define WITH "with "

static void append_circumstance(char **text, const struct finding *finding, enum op_kind kind) {
    const struct op_form *form = op_forms[kind];
    uint64_t operands = 0;
    bool occurs = false, has_ended = false;
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count) {
        bool ends_it = op->kind == form->ended_by || op->kind == OP_RESET;
        has_ended = op->kind != kind && (has_ended || (form->ended_by && ends_it));
        occurs |= op->kind == kind;
        for (int i = 0; i < 2; i++)
            operands |= op->kind == kind && form->arg[i] == ARG_SET ? op->arg[i] : 0;
    }
    if (!occurs || !form->circumstance)
        return;
    has_ended |= form->ended_by && !finding_culprit(finding);
    AUTO_FREE char *words = words_of_set(kind, operands),
                   *phrase = format("%s", has_ended ? form->aftermath : form->circumstance);
    replace_all(&phrase, "%s", words);
    const char *last_comma = strrchr(*text, ',');
    bool continues_list = !*words && strncmp(phrase, WITH, strlen(WITH)) == 0 &&
                          strstr(last_comma ? last_comma : *text, WITH);
    if (continues_list)
        append(text, " and %s", phrase + strlen(WITH));
    else
        append(text, "%s %s", **text ? "," : "", phrase);
}

/* The conditions that the fault needs, such as a second thread or a shortage. Only a shrunk
 * trace shows which are needed. */
static char *describe_circumstances(const struct finding *finding) {
    /* A longer trace has not been shrunk far, and has most conditions by chance. */
    bool is_shrunk = finding->diagnosis.reproduced && finding->seen.trace.count <= SHORT_TRACE;
    /* Two things go unsaid for a race. Its trace shrinks badly, so a statement in it may well be
     * needless. And that it takes a second thread is obvious. */
    bool has_members = trace_has(&finding->seen.trace, HAS_MEMBERS);
    bool needs_alignment = is_shrunk && !has_members && takes_over_aligned_block(finding);
    char *text = format("%s", needs_alignment ? " of an over-aligned block" : "");
    for (enum op_kind kind = CALL_KINDS;
         is_shrunk && !finding->seen.schedule.count && kind < OP_END; kind++)
        if (!has_members || !op_is(kind, MEMBER))
            append_circumstance(&text, finding, kind);
    if (is_shrunk && is_of_sanitizer_build(finding) && !is_from_sanitizer(finding))
        append(&text, "%s in the build with sanitizers", *text ? "," : "");
    return text;
}

/* How reliably it shows, for a race and for whatever did not show every time. */
static char *describe_rate(const struct finding *finding) {
    bool is_certain = finding->diagnosis.reproduced == finding->diagnosis.attempts &&
                      !trace_has(&finding->seen.trace, CONCURRENT);
    if (is_certain || !finding->diagnosis.attempts)
        return format("%s", "");
    if (finding->diagnosis.reproduced)
        return format(" (reproduces in %u of %u runs)", finding->diagnosis.reproduced,
                      finding->diagnosis.attempts);
    return format(
        " (did not reproduce in %u fresh processes; the trace keeps all %zu statements before it)",
        finding->diagnosis.attempts, finding->seen.trace.count);
}

static const char *describe_doubt(const struct finding *finding) {
    return is_leak(finding) ? "memory use seemed not to level off, but that did not reproduce in a "
                              "fresh process, so it may be no leak"
                            : "it was slow to return, but that did not reproduce in a fresh "
                              "process, so it may be no hang";
}

char *finding_message(const struct finding *finding) {
    AUTO_FREE char *call = describe_call(finding), *circumstances = describe_circumstances(finding),
                   *inside = describe_diagnosis(finding), *rate = describe_rate(finding);
    AUTO_FREE char *story = finding_story(finding);
    AUTO_FREE char *message = finding->diagnosis.doubtful
                                  ? format("%s: %s", call, describe_doubt(finding))
                                  : format("%s%s: %s%s%s", call, circumstances,
                                           finding->seen.violation.message, inside, rate);
    AUTO_FREE char *whole =
        !story ? format("%s", message)
        : is_leak(finding)
            ? format("%s; %s%s", story, finding->seen.violation.message, rate)
            : format("%s; afterwards, %s", story,
                     finding->seen.violation.kind == OP_INTERLEAVE ? message + strlen(call) + 2
                                                                   : message);
    return printable(whole, false);
}

char *finding_stack(const struct finding *finding) {
    if (!finding->diagnosis.stack.count && !finding->diagnosis.stack.remark &&
        finding->seen.fault.kind <= FAULT_NAMELESS)
        return NULL;
    char *text = stack_text(&finding->diagnosis.stack);
    if (finding->seen.fault.kind > FAULT_NAMELESS)
        append(&text, "  %-11s 0x%" PRIx64 "\n", "address", (uint64_t)finding->seen.fault.address);
    return text;
}

char *finding_calls(const struct finding *finding) {
    enum { SHOWN = 24, SHOWN_OF_A_PROBE = 8 };
    if (!finding || !finding->diagnosis.reproduced)
        return NULL;
    bool is_probe = finding->seen.violation.kind == OP_PROBE;
    const struct trace *trace = is_probe ? &finding->seen.probe_calls : &finding->seen.trace;
    char *text =
        trace_text(&(struct trace){trace->ops,
                                   .count = MIN(trace->count, is_probe ? SHOWN_OF_A_PROBE : SHOWN)},
                   finding->seen.binding->size_max);
    if (is_probe)
        append(&text, "# the reproducer has %s\n",
               trace->count ? "these calls and the rest" : "the calls");
    else if (trace->count > SHOWN)
        append(&text, "# and %zu more lines\n", trace->count - SHOWN);
    else if (!finding_culprit(finding) && finding->seen.violation.kind == OP_FREE)
        append(&text, "# and then every live block is freed\n");
    return text;
}

const char *finding_reservation(const struct finding *finding) {
    static const char *const reservations[] = {
        [NOT_TRIED] = "it was not run, since the command was interrupted",
        [PROGRAM_NOT_BUILT] = "it was not run, since no compiler here could build it",
        [PROGRAM_UNDECIDED] = "it was run, and reached a bound before it could fail",
        [PROGRAM_PASSES] = "the calls do not fail outside a worker; replay the trace",
        [TRACE_TOO_LONG] =
            "too long a trace; go on with 'allocvet shrink TARGET TRACE --time 600'"};
    if (!finding->written.trace_path)
        return NULL;
    if (!finding->diagnosis.reproduced)
        return interrupted
                   ? "the command was interrupted; 'allocvet shrink TARGET TRACE' writes one"
                   : "the trace did not fail again";
    return reservations[finding->written.proof];
}
