/* The statements of a trace as C: loops, threads, forks and limits around the calls. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "base/util.h"
#include "reproducer/writer.h"

void write_line(FILE *out, int depth, const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    fprintf(out, "%*s", 4 * depth, "");
    vfprintf(out, text, arguments);
    va_end(arguments);
    fputc('\n', out);
}

static void write_body(struct writer *writer, FILE *out, const struct op *op, int depth) {
    write_statements(writer, out, op + 1, op_skip(op), depth);
}

static void write_loop(struct writer *writer, FILE *out, const struct op *op, int depth) {
    writer->needs.refusals |= op->kind == OP_EXHAUST;
    if (op->kind == OP_EXHAUST)
        write_line(out, depth,
                   "for (size_t round = 0, before = refusals; round < %" PRIu64
                   " && refusals == before; round++) {",
                   op->arg[0]);
    else
        write_line(out, depth, "for (int round = 0; round < %" PRIu64 "; round++) {", op->arg[0]);
    write_body(writer, out, op, depth + 1);
    write_line(out, depth, "}");
}

static void write_steady(struct writer *writer, FILE *out, const struct op *op, int depth) {
    const struct violation *violation = &writer->finding->violation;
    bool judged = op == finding_culprit(writer->finding) && violation->steady.rounds,
         grows = violation->steady.late_growth;
    uint64_t rounds = judged ? violation->steady.rounds : MIB;
    writer->needs.measures |= judged && grows;
    writer->needs.refusals |= judged && !grows;
    if (judged)
        write_line(out, depth, "long halfway = 0;");
    write_line(out, depth, "for (long round = 0; round < %" PRIu64 "; round++) {", rounds);
    if (judged && grows)
        write_line(out, depth + 1, "if (round == %" PRIu64 ") halfway = footprint(%d);", rounds / 2,
                   !violation->steady.in_address_space);
    else if (judged)
        write_line(out, depth + 1, "if (round == 1) halfway = refusals;");
    write_body(writer, out, op, depth + 1);
    write_line(out, depth, "}");
    /* A low bar, since how fast it leaks may depend on where the process's mappings fall. */
    if (judged && grows)
        write_line(out, depth, "EXPECT(footprint(%d) - halfway < %" PRIu64 ");",
                   !violation->steady.in_address_space,
                   MIN(violation->steady.late_growth / 2, 4 * MIB));
    else if (judged)
        write_line(out, depth, "EXPECT(halfway || !refusals);");
}

/* Writes a thread's body as a function, and returns its number. */
static unsigned write_step(struct writer *writer, const struct op *op) {
    AUTO_FREE char *text = NULL;
    size_t length;
    FILE *body = open_memstream(&text, &length);
    bool was_busy = writer->busy;
    writer->busy = op->kind == OP_BUSY;
    if (writer->busy)
        write_line(body, 1, "do {");
    write_body(writer, body, op, 1 + writer->busy);
    if (writer->busy)
        write_line(body, 1, "} while (keep_busy);");
    writer->busy = was_busy;
    fclose(body);
    fprintf(writer->functions, "static void step_%u(void) {\n%s}\n\n", ++writer->function_count,
            text);
    writer->needs.threads = true;
    return writer->function_count;
}

static void await_members(FILE *out, const struct op *parallel, enum op_kind kind, int depth) {
    for (const struct op *member = parallel + 1; member->kind != OP_END; member = op_skip(member))
        if (member->kind == kind)
            write_line(out, depth, "await(%" PRIu64 ");", member->arg[0]);
}

static void write_threads(struct writer *writer, FILE *out, const struct op *op, int depth) {
    uint64_t thread = op->arg[0];
    if (!writer->has_threads) {
        write_body(writer, out, op, depth);
    } else if (op->kind == OP_PARALLEL) {
        writer->needs.parallel = true;
        write_line(
            out, depth,
            "for (int attempt = 0; attempt < 20 && clock() < 5 * CLOCKS_PER_SEC; attempt++) {");
        write_line(out, depth + 1, "alarm(30);");
        write_line(out, depth + 1, "keep_busy = 1;");
        for (const struct op *member = op + 1; member->kind != OP_END; member = op_skip(member))
            write_line(out, depth + 1, "start(%" PRIu64 ", step_%u);", member->arg[0],
                       write_step(writer, member));
        await_members(out, op, OP_THREAD, depth + 1);
        write_line(out, depth + 1, "keep_busy = 0;");
        await_members(out, op, OP_BUSY, depth + 1);
        write_line(out, depth, "}");
    } else if (op->kind == OP_DESTRUCTOR) {
        writer->needs.destructor = true;
        write_line(out, depth, "last_step = step_%u;", write_step(writer, op));
        write_line(out, depth,
                   "start(%" PRIu64 ", set_key), await(%" PRIu64 "), join(%" PRIu64 ");", thread,
                   thread, thread);
    } else {
        write_line(out, depth, "start(%" PRIu64 ", step_%u), await(%" PRIu64 ");", thread,
                   write_step(writer, op), thread);
    }
}

static void write_fork(struct writer *writer, FILE *out, const struct op *op, int depth) {
    enum weight weight = writer->target->request.weights[RULE_FORK];
    if (weight != WEIGHT_FAIL && weight != WEIGHT_NOTE)
        return;
    writer->needs.fork = true;
    write_line(out, depth, "if (in_child()) {");
    write_body(writer, out, op, depth + 1);
    write_line(out, depth + 1, "check_all();");
    write_line(out, depth + 1, "_exit(42);");
    write_line(out, depth, "}");
}

static void write_limit(struct writer *writer, FILE *out, uint64_t slack, int depth) {
    if (writer->binding->api == API_OBSTACK) {
        write_line(out, depth, "allowance = %s%s;", slack < BIT(63) ? "chunk_bytes + " : "",
                   c_number(slack).text);
        return;
    }
    writer->needs.limit = writer->needs.measures = true;
    write_line(out, depth, "limit(%s);", c_number(slack).text);
}

void write_reset(struct writer *writer, FILE *out, int depth) {
    if (writer->needs.limit)
        write_limit(writer, out, UINT64_MAX, depth);
    if (writer->needs.threads)
        write_line(out, depth, "for (int thread = 1; thread < 64; thread++) join(thread);");
    if (writer->binding->api == API_OBSTACK)
        write_line(out, depth, "release(0);");
    if (!writer->needs.tracked)
        return;
    writer->needs.resets = writer->needs.takes = true;
    writer->calls |= BIT(OP_FREE);
    write_line(out, depth, "check_all();");
    write_line(out, depth, "free_all();");
    if (writer->binding->api == API_CUSTOM)
        write_line(out, depth, "if (table->reset) table->reset();");
}

static void write_domain(struct writer *writer, FILE *out, enum domain domain, int depth) {
    if (writer->binding->api != API_PYMEM)
        return;
    write_line(out, depth, "use_domain(\"%s\");", python_prefixes[domain]);
    writer->has_threads = writer->target->request.survey.threads && domain == DOMAIN_RAW;
}

static void write_statement(struct writer *writer, FILE *out, const struct op *op, int depth) {
    switch (op->kind) {
    case OP_REPEAT:
    case OP_EXHAUST:
        write_loop(writer, out, op, depth);
        break;
    case OP_STEADY:
        write_steady(writer, out, op, depth);
        break;
    case OP_THREAD:
    case OP_DESTRUCTOR:
    case OP_PARALLEL:
    case OP_BUSY:
        write_threads(writer, out, op, depth);
        break;
    case OP_JOIN:
        writer->needs.threads |= writer->has_threads;
        if (writer->has_threads)
            write_line(out, depth, "join(%" PRIu64 ");", op->arg[0]);
        break;
    case OP_FORK:
        write_fork(writer, out, op, depth);
        break;
    case OP_LIMIT:
    case OP_UNLIMIT:
        write_limit(writer, out, op->kind == OP_LIMIT ? op->arg[0] : UINT64_MAX, depth);
        break;
    case OP_DENY:
        writer->needs.deny = true;
        for (unsigned call = 0; call < DENY_KINDS; call++)
            if (op->arg[0] & BIT(call))
                write_line(out, depth, "deny(SYS_%s, %s);", operand_words(ARG_SYSCALLS)[call],
                           call == DENY_BRK       ? "0"
                           : call == DENY_MADVISE ? "EINVAL"
                                                  : "ENOMEM");
        break;
    case OP_RECOVER:
        writer->calls |= BIT(OP_MALLOC) | BIT(OP_FREE);
        write_line(out, depth, "for (int tries = 0; !(p = malloc_(%s)) && tries < 100; tries++) {}",
                   c_number(op->arg[0]).text);
        write_line(out, depth,
                   op == finding_culprit(writer->finding) ? "EXPECT(p);" : "if (p) free_(p);");
        break;
    case OP_VERIFY:
        if (writer->needs.tracked)
            write_line(out, depth, "check_all();");
        break;
    case OP_RESET:
    case OP_DOMAIN:
        if (op != writer->finding->trace.ops)
            write_reset(writer, out, depth);
        write_domain(writer, out, (enum domain)op->arg[0], depth);
        break;
    case OP_PROBE:
        break;
    default:
        write_call(writer, out, op, depth);
    }
}

void write_statements(struct writer *writer, FILE *out, const struct op *op, const struct op *limit,
                      int depth) {
    for (; op < limit && op->kind != OP_END; op = op_skip(op))
        write_statement(writer, out, op, depth);
}
