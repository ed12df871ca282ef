#include "suite/probe.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "model/model.h"

static struct strand *strand;
static enum rule_id rule;
static struct outcome last;
static jmp_buf done;

static void *call(enum op_kind kind, void *block, uint64_t first, uint64_t second) {
    last = (struct outcome){0};
    if (!(backend.functions & BIT(kind)))
        probe_skip("the target has no %s", op_forms[kind].keyword);
    strand->activity->ticks++;
    strand->activity->calls++;
    backend.call(kind, block, (uint64_t[]){first, second}, &last);
    strand->activity->served += last.block != NULL;
    return last.block;
}

void *malloc_(size_t size) {
    return call(OP_MALLOC, NULL, size, 0);
}

void *calloc_(size_t count, size_t size) {
    return call(OP_CALLOC, NULL, count, size);
}

void *realloc_(void *block, size_t size) {
    return call(OP_REALLOC, block, size, 0);
}

void free_(void *block) {
    call(OP_FREE, block, 0, 0);
}

bool asserted_at_caller(void) {
    return last.raised == RAISED_ASSERT_FAILED && last.located;
}

void *find(const char *name) {
    return backend_symbol(name);
}

void calling(const char *name) {
    char *published = model.mailbox->probe_call;
    snprintf(published, SYMBOL_SIZE, "%s", name);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (strcmp(name, op_forms[kind].keyword) == 0)
            binding_call_name(backend.binding, kind, model.mailbox->domain, published);
}

static void report(bool remark, const char *text, va_list arguments) {
    char message[256];
    vsnprintf(message, sizeof message, text, arguments);
    if (remark)
        remark_on(strand, rule, "%s", message);
    else
        report_violation(strand, rule, "%s", message);
}

void probe_fail(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    report(false, text, arguments);
    va_end(arguments);
    longjmp(done, 1);
}

void probe_note(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    report(!model.request->required[rule], text, arguments);
    va_end(arguments);
    longjmp(done, 1);
}

void probe_observe(const char *text) {
    remark_on(strand, rule, "%s", text);
    longjmp(done, 1);
}

void probe_skip(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(model.mailbox->reason, sizeof model.mailbox->reason, text, arguments);
    va_end(arguments);
    longjmp(done, 1);
}

void probe_run(struct strand *caller, const struct op *op) {
    const struct check *probe = probe_for(op);
    strand = caller;
    rule = (enum rule_id)op->arg[0];
    if (!probe || !in_force(rule)) {
        strand->activity->skipped++;
        return;
    }
    calling("malloc");
    strand->activity->calls++;
    enter(strand, PHASE_CALL, rule);
    if (setjmp(done) == 0) {
        probe->run((unsigned)op->arg[1]);
        exercise(rule);
    }
    leave(strand);
}
