#include "command/reproducer/reproducer.h"

#include "command/reproducer/binding.h"
#include "command/reproducer/entry.h"
#include "command/reproducer/heading.h"
#include "command/reproducer/own_api.h"
#include "command/reproducer/sources.h"
#include "core/base/util.h"
#include "core/csource/calls.h"
#include "core/csource/statements.h"
#include "core/csource/variables.h"

/* As worker/start/asan/asan.c. */
#define GLIBC_MEMALIGN                                                                             \
    "\n/* Of glibc's inner names, ASan takes over this one alone. */\n"                            \
    "%svoid *__libc_memalign(size_t alignment, size_t size) {\n"                                   \
    "    void *own = dlsym(RTLD_NEXT, \"__libc_memalign\");\n"                                     \
    "    return ((void *(*)(size_t, size_t))own)(alignment, size);\n}\n"

#define MACHINERY_HEADING "/* ---- Machinery from allocvet. The calls are at the end. ---- */\n\n"
#define CALLS_HEADING "\n/* ---- The calls. ---- */\n\n"
#define RACE_HEADING                                                                               \
    "\n/* ---- The calls. Threads take turns, and a turn ends inside a PREEMPTED call. ---- "      \
    "*/\n\n"

static uint32_t highest_name(const struct trace *trace) {
    uint32_t highest = 1;
    FOR_ITEMS (op, trace->ops, trace->count)
        highest = MAX(highest, MAX(op->to, op->from));
    return highest;
}

static void write_names(const struct writer *writer) {
    uint32_t names = highest_name(writer->trace);
    for (uint32_t name = 1; name <= names; name++)
        fprintf(writer->out, "%s%s%s",
                name == 1   ? "enum { "
                : name % 16 ? ", "
                            : ",\n       ",
                c_name(name).text, name == 1 ? " = 1" : "");
    fputs(" };\n", writer->out);
}

/* `declarator` has a %s for the name. */
static void declare_if_used(char **list, const char *statements, const char *declarator,
                            const char *name) {
    if (!code_mentions(statements, name))
        return;
    append(list, "%s", **list ? ", " : "");
    append(list, declarator, name);
}

/* The pointers are volatile, so that the compiler knows nothing of their blocks. */
static void write_variables(const struct writer *writer, const char *statements) {
    const char *storage = writer->has_ledger && writer->task_count ? "_Thread_local " : "";
    AUTO_FREE char *pointers = format("%s", ""), *sizes = format("%s", "");
    if (writer->has_ledger)
        write_names(writer);
    for (uint32_t name = 1; !writer->has_ledger && name <= highest_name(writer->trace); name++) {
        AUTO_FREE char *size = format("%s_size", c_name(name).text);
        declare_if_used(&pointers, statements, "*volatile %s", c_name(name).text);
        declare_if_used(&sizes, statements, "%s", size);
        AUTO_FREE char *list = format("all_%s", c_name(name).text),
                       *array =
                           format("*volatile %%s[%" PRIu64 "]", writer->variables[name].most_left);
        declare_if_used(&pointers, statements, array, list);
    }
    declare_if_used(&pointers, statements, "*volatile %s", "p");
    declare_if_used(&sizes, statements, "%s", "listed");
    if (!writer->has_ledger)
        declare_if_used(&sizes, statements, "%s", "refusals");
    if (*pointers)
        fprintf(writer->out, "static %svoid %s;\n", storage, pointers);
    if (*sizes)
        fprintf(writer->out, "static size_t %s;\n", sizes);
    if (code_mentions(statements, "code") || code_mentions(statements, "CATCHING"))
        fprintf(writer->out, "static %sint code;\n", storage);
}

static void write_trace(struct writer *writer, const struct check *probe) {
    if (writer->has_plain_heap)
        write_plain_heap_start(writer);
    write_statements(writer, writer->trace->ops, writer->trace->ops + writer->trace->count);
    const struct op *culprit = culprit_of(writer);
    if (probe)
        write_line(writer, "%s(%" PRIu64 ");", probe->name, culprit->arg[1]);
    else if (!culprit)
        op_forms[OP_RESET]->write(writer, &(struct op){.kind = OP_RESET});
    else if (writer->has_ledger || (culprit->kind >= CALL_KINDS && culprit->kind != OP_VERIFY))
        write_form(writer, writer->check_all, culprit);
    if (writer->has_plain_heap)
        write_plain_heap_end(writer);
}

struct request reproducer_request(const struct target *target, const struct finding *finding) {
    struct request request = {target->subject};
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        note_needs(&request.needs, op);
    meet_needs(&request.subject, &request.needs);
    return request;
}

const char *reproducer_ending(const struct target *target, const struct finding *finding,
                              unsigned pieces) {
    if (pieces & PIECE_OWN_API)
        return ending_of(target->draft->language);
    const struct request request = reproducer_request(target, finding);
    return uses_operators(&request) ? ".cc" : ".c";
}

static bool counts_refusals(const struct finding *finding) {
    const struct leak *leak = &finding->seen.violation.leak;
    return trace_has_kind(&finding->seen.trace, OP_EXHAUST) || (leak->rounds && !leak->late_growth);
}

/* Whether a plain program has any way to fail as the finding did. */
static bool can_fail(const struct writer *writer, const struct finding *finding,
                     const char *calls) {
    if (!culprit_of(writer) && !*writer->check_all && !finding->seen.violation.is_in_init &&
        !(writer->has_plain_heap && op_does(finding->seen.violation.kind, CREATES_HEAP) &&
          !writer->trace->count))
        return false;
    return finding->seen.ending != ENDED_NORMALLY || rule_of(finding) == RULE_SANITIZER ||
           finding->seen.violation.kind == OP_PROBE || is_oversized(finding) ||
           strstr(calls, "EXPECT(");
}

static char *declarations_for(const struct writer *writer, const struct program *program) {
    char *text = binding_declarations(writer, program->target);
    if (writer->has_ledger) {
        AUTO_FREE char *release = release_of_taken(writer, OP_FREE, &writer->origins->kinds);
        append(&text, "#define RELEASE_TAKEN() (%s)\n", release);
    }
    if (writer->has_heaps)
        append_and_free(&text, heap_declarations(writer));
    append(&text, "#define REGION_ROOM %" PRIu64 "\n",
           (largest_region(&writer->subject->survey.promises) / (4 * KIB) + 4) * 4 * KIB);
    append(&text, "#define MAX_NAMES %u\n#define FINISHED %d\n#define LAYOUT %u\n",
           highest_name(writer->trace) + 1, finishing_status(program->finding),
           program->needs->layout);
    append(&text, "#define MEMORY_MEGABYTES %" PRIu64 "\n#define HANG_MILLISECONDS %u\n",
           program->target->choices->memory_limit / MIB,
           program->form.hang_milliseconds ?: 1000 * hang_seconds(program->target));
    return text;
}

static char *assemble(const struct writer *writer, const struct program *program, struct code *code,
                      const char *calls) {
    if (writer->subject->binding.sanitized && program->target->wraps_glibc_memalign) {
        code_copy(code, "library");
        append(&code->copied, GLIBC_MEMALIGN, writer->in_cxx ? "extern \"C\" " : "");
    }
    bool is_long = strlen(code->copied) > 4 * KIB;
    AUTO_FREE char *rest = format("%s%s%s%s", is_long ? MACHINERY_HEADING : "", code->copied,
                                  writer->stops_written ? RACE_HEADING
                                  : is_long             ? CALLS_HEADING
                                                        : "",
                                  calls);
    AUTO_FREE char *heading = heading_of(writer, program),
                   *preamble = preamble_for(writer, code, rest);
    char *text = format("%s%s\n%s", heading, preamble, rest);
    replace_all(&text, "\n\n\n", "\n\n");
    return text;
}

static char *write_program(struct writer *writer, const struct program *program,
                           const struct check *probe) {
    AUTO_FREE char *tasks = NULL, *body = NULL, *variables = NULL, *entry = NULL;
    CAPTURE (tasks, writer->tasks)
        CAPTURE (body, writer->out)
            write_trace(writer, probe);
    AUTO_FREE char *used = format("%s%s", tasks, body);
    if (!writer->has_ledger && (writer->is_unfit || !can_fail(writer, program->finding, used)))
        return NULL;
    CAPTURE (variables, writer->out) {
        write_weak_declarations(writer, used);
        write_variables(writer, used);
    }
    AUTO_FREE char *declarations = declarations_for(writer, program);
    struct code code =
        sources_for(writer, program->finding, program->form.pieces, probe, declarations);
    /* `main` must also bind the functions that the copied code calls, so that is copied first. */
    code_copy(&code, used);
    code_copy(&code, writer->has_heaps ? "target_calls" : "");
    append(&used, "%s", code.copied);
    CAPTURE (entry, writer->out)
        write_entry(writer, program, body, used);
    code_copy(&code, entry);
    AUTO_FREE char *calls = format("%s\n%s%s", variables, tasks, entry);
    char *text = assemble(writer, program, &code, calls);
    code_free(&code);
    return text;
}

char *reproducer_text(const struct target *target, const struct finding *finding,
                      struct program_form form) {
    const struct request request = reproducer_request(target, finding);
    const struct program program = {target, finding, &request.needs, form};
    if (form.pieces & PIECE_OWN_API)
        return own_api_text(&program);
    const struct op *culprit = finding_culprit(finding);
    const struct check *probe = culprit && culprit->kind == OP_PROBE ? probe_for(culprit) : NULL;
    struct violation violation = finding->seen.violation;
    struct writer writer = {&request.subject, interface_of(&request.subject.binding),
                            &finding->seen.trace, &violation, .depth = 1};
    struct plain_trace plain = {0};
    writer.in_cxx = uses_operators(&request);
    writer.counts_refusals = counts_refusals(finding);
    writer.fills = form.pieces & PIECE_PATTERNS;
    writer.retries = form.pieces & PIECE_RETRIES && rules[violation.rule].traits & FAMILY_ALIGNMENT;
    writer.has_ledger = form.pieces & PIECE_LEDGER;
    choose_ledger_features(&writer, request.needs.opens);
    /* A probe that stands alone uses no heap of the model's. */
    writer.has_heaps &= !probe || writer.has_ledger;
    if (!writer.has_ledger) {
        writer.is_unfit = !make_plain(writer.trace, &violation, &plain);
        writer.trace = &plain.trace;
        writer.variables = plain.variables;
        violation.position = plain.culprit;
        writer.has_plain_heap =
            writer.has_heaps && !(form.pieces & PIECE_LOADER) && fits_plain_heap(&writer);
        writer.is_unfit |= (writer.has_heaps && !writer.has_plain_heap) || writer.guards_threads;
        writer.has_heaps = false;
    }
    writer.calls_by_name = !writer.has_ledger && !probe &&
                           (request.subject.binding.interposed || !(form.pieces & PIECE_LOADER));
    char *text = NULL;
    if (!writer.is_unfit && can_reach_target(&writer, &program)) {
        AUTO_FREE char *check = writer.has_ledger ? format("check_all();") : plain_check(&writer);
        writer.check_all = probe ? "" : check;
        writer.origins = origins_of_names(&writer, highest_name(writer.trace));
        text = write_program(&writer, &program, probe);
    }
    free(writer.origins);
    free(plain.variables);
    trace_free(&plain.trace);
    return text;
}
