#include "core/csource/statements.h"

#include "core/base/util.h"

void write_statements(struct writer *writer, const struct op *op, const struct op *limit) {
    for (; op < limit && op->kind != OP_END; op = op_skip(op)) {
        const struct op_form *form = op_forms[op->kind];
        if ((op->kind == OP_NEW_HANDLER && !writer->in_cxx) ||
            (writer->subject->survey.promises.aborts_when_full && op_is(op->kind, STARVES)))
            continue;
        writer->written |= op->kind < CALL_KINDS ? 0 : STATEMENT_BIT(op->kind);
        const struct writer before = *writer;
        if (op->kind < CALL_KINDS) {
            write_call(writer, op);
            writer->stops_pending = 0;
        } else if (form->write) {
            form->write(writer, op);
        } else {
            write_form(writer, form->in_c, op);
            if (form->traits & HAS_BODY) {
                write_body(writer, op);
                write_line(writer, "}");
            }
        }
        /* A body that never runs starts no thread, and denies nothing. */
        if (form->arg[0] == ARG_ROUNDS && !op->arg[0]) {
            writer->threads = before.threads;
            writer->is_denied = before.is_denied;
        }
    }
}

void write_body(struct writer *writer, const struct op *op) {
    write_statements(writer, op + 1, op_skip(op));
}

unsigned write_task(struct writer *writer, const struct op *op, const char *first,
                    const char *last) {
    AUTO_FREE char *body = NULL;
    const struct writer outer = *writer;
    writer->depth = 1;
    writer->threads = op_is(op->kind, NEW_PROCESS) ? 0 : writer->threads;
    writer->written |= STATEMENT_BIT(op->kind);
    CAPTURE (body, writer->out) {
        write_form(writer, first, op);
        write_body(writer, op);
        write_form(writer, last, op);
    }
    writer->out = outer.out;
    writer->depth = outer.depth;
    if (op_is(op->kind, OFF_MAIN | NEW_PROCESS)) {
        writer->is_denied = outer.is_denied;
        writer->threads = outer.threads | (op_is(op->kind, MEMBER) ? BIT(op->arg[0]) : 0);
    }
    fprintf(writer->tasks, "static void task_%u(int thread) {\n%s}\n\n", ++writer->task_count,
            body);
    return writer->task_count;
}

/* Statements that share such a line are neighbours in the register, and it is written once. */
static void write_for_each_kind(struct writer *writer, bool undoing) {
    const char *previous = "";
    for (enum op_kind kind = CALL_KINDS; kind < OP_END; kind++) {
        const char *line = undoing ? op_forms[kind]->undo_in_c : op_forms[kind]->prepare_in_c;
        if (line && has_written(writer, kind) && strcmp(line, previous) != 0)
            write_line(writer, "%s", previous = line);
    }
}

void write_preparing(struct writer *writer) {
    write_for_each_kind(writer, false);
}

void write_undoing(struct writer *writer) {
    write_for_each_kind(writer, true);
}
