#include "model/model.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "model/occupancy.h"
#include "model/pattern.h"

enum gravity { REMARK, ORDINARY, FATAL };

struct model model;
static uint64_t reported[RULE_COUNT];

bool model_start(struct mailbox *mailbox) {
    model = (struct model){.mailbox = mailbox, .request = &mailbox->request};
    memcpy(reported, mailbox->request.known, sizeof reported);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (!op_forms[kind].group ||
            op_forms[kind].group & profiles[model.request->profile].functions)
            model.functions |= backend.functions & BIT(kind);
    pattern_start(model.request->mode == MODE_FUZZ ? 256 * KIB : 4 * MIB);
    return blocks_start() && occupancy_start();
}

static struct violation *record(struct strand *strand, enum rule_id rule, enum gravity gravity,
                                const char *text, va_list arguments) {
    struct mailbox *mailbox = model.mailbox;
    uint32_t index = __atomic_fetch_add(&mailbox->violation_count, 1, __ATOMIC_RELAXED);
    struct violation *entry = &mailbox->violations[MIN(index, COUNT(mailbox->violations) - 1)];
    *entry = (struct violation){.kind = strand->kind,
                                .domain = mailbox->domain,
                                .fatal = gravity == FATAL,
                                .remark = gravity == REMARK,
                                .position = strand->activity->position};
    vsnprintf(entry->message, sizeof entry->message, text, arguments);
    if (strand->kind == OP_PROBE)
        memcpy(entry->function, mailbox->probe_call, SYMBOL_SIZE);
    else
        binding_call_name(&model.request->binding, strand->kind, mailbox->domain, entry->function);
    /* Last, so that the command never reads an entry that is half written. */
    __atomic_store_n(&entry->rule, rule, __ATOMIC_RELEASE);
    if (model.request->foreground) {
        bool fails = model.request->weights[rule] == WEIGHT_FAIL && gravity != REMARK;
        dprintf(STDERR_FILENO, "allocvet: %s %s (%s): %s: %s\n", fails ? "FAIL" : "note",
                rules[rule].id, rule_source(rule, model.request->profile), entry->function,
                entry->message);
        if (fails)
            abort();
    }
    return entry;
}

bool is_reported(enum rule_id rule) {
    return reported[rule];
}

struct violation *report_violation(struct strand *strand, enum rule_id rule, const char *text,
                                   ...) {
    uint64_t functions = rules[rule].traits & ANY_FUNCTION ? UINT64_MAX : BIT(strand->kind);
    if (!in_force(rule) || reported[rule] & BIT(strand->kind))
        return NULL;
    reported[rule] |= functions;
    va_list arguments;
    va_start(arguments, text);
    struct violation *entry = record(strand, rule, ORDINARY, text, arguments);
    va_end(arguments);
    return entry;
}

void remark_on(struct strand *strand, enum rule_id rule, const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    record(strand, rule, REMARK, text, arguments);
    va_end(arguments);
}

void report_fatal(struct strand *strand, enum rule_id rule, const char *text, ...) {
    bool is_damage = rules[rule].traits & FAMILY_DAMAGE || rule == RULE_PREFIX;
    va_list arguments;
    va_start(arguments, text);
    record(strand, is_damage && model.situation ? model.situation : rule, FATAL, text, arguments);
    va_end(arguments);
    _exit(0);
}

void give_up(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(model.mailbox->reason, sizeof model.mailbox->reason, text, arguments);
    va_end(arguments);
    if (model.request->foreground)
        dprintf(STDERR_FILENO, "allocvet: %s\n", model.mailbox->reason);
    _exit(2);
}
