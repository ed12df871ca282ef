#include "command/reproducer/entry.h"

#include "command/reproducer/binding.h"
#include "core/base/util.h"
#include "core/csource/statements.h"

/* A probe's own setting wins. Two values for one name would make the program start anew for ever.
 */
static void write_settings(struct writer *writer, const struct texts *settings, const char *own) {
    FOR_ITEMS (setting, settings->items, settings->count)
        if (!own || !have_one_name(own, *setting))
            write_setting(writer, *setting);
    if (own)
        write_setting(writer, own);
}

/* Trying every instruction of one call is quick, but not every pair. */
enum { SECONDS_FOR_ONE_STOP = 60, SECONDS_FOR_MORE = 10 };

/* How many instructions into its call a preempt statement took effect. */
static uint64_t steps_to(const struct finding *finding, const struct op *preempt) {
    FOR_ITEMS (each, finding->seen.schedule.preemptions, finding->seen.schedule.count)
        if (each->position == (uint64_t)(preempt - finding->seen.trace.ops))
            return each->steps;
    return 1;
}

static void write_schedule(struct writer *writer, const struct finding *finding) {
    AUTO_FREE char *stops = format("%s", "");
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        if (op->kind == OP_PREEMPT)
            append(&stops, "%s{.offset = %#" PRIx64 ", .times = %" PRIu64 ", .steps = %" PRIu64 "}",
                   *stops ? ", " : "", op->arg[0], MAX(op->arg[1], 1), steps_to(finding, op));
    write_line(writer, "static const struct stop recorded[] = {%s};", stops);
    write_line(writer, "run_under_schedules(%u, recorded, %d);", writer->stops_written,
               writer->stops_written > 1 ? SECONDS_FOR_MORE : SECONDS_FOR_ONE_STOP);
}

/* The status of a supervised program that has got to its end. */
enum { FINISHED_UNDER_SUPERVISION = 42 };

int finishing_status(const struct finding *finding) {
    bool is_supervised =
        finding->seen.violation.kind != OP_PROBE &&
        (finding->seen.ending == ENDED_BY_EXIT || finding->seen.ending == ENDED_FLOODING);
    return is_supervised ? FINISHED_UNDER_SUPERVISION : 0;
}

/* A thread opens the library, as the trace's first statement says. */
static void write_loader(struct writer *writer, const struct program *program, const char *code) {
    fputs("static const char *library_path;\n\nstatic void load_library(int thread) {\n",
          writer->out);
    write_set_up(writer, program->target, code, "library_path");
    fputs("}\n\n", writer->out);
}

static void write_loading(struct writer *writer, const struct program *program, const char *code) {
    const struct needs *needs = program->needs;
    if (!needs->opens) {
        write_set_up(writer, program->target, code, "argv[1]");
        return;
    }
    if (needs->loader)
        write_line(writer, "thread_run(%d, load_library);", needs->loader);
    else
        write_line(writer, "load_library(0);");
    if (needs->loader && trace_has(writer->trace, STARVES))
        write_line(writer, "provide_thread_storage();");
}

static bool exits_in_a_race(const struct trace *trace) {
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_is(op->kind, CONCURRENT) &&
            trace_has(&(struct trace){op, (size_t)(op_skip(op) - op)}, EXITS))
            return true;
    return false;
}

/* A worker has no huge pages. With them, each block that is touched might take 2 MiB, which matters
 * only if there are many. */
static bool may_touch_many_pages(const struct writer *writer) {
    enum { FEW_BLOCKS = 8 };
    size_t blocks = 0;
    FOR_ITEMS (op, writer->trace->ops, writer->trace->count)
        blocks += op_forms[op->kind]->arg[0] == ARG_ROUNDS || op_is(op->kind, MEASURES) ||
                          op->kind == OP_PROBE
                      ? FEW_BLOCKS + 1
                      : op->to != NO_NAME;
    return writer->has_ledger || blocks > FEW_BLOCKS;
}

/* All that comes before the first statement. */
static void write_prologue(struct writer *writer, const struct program *program, const char *code) {
    const struct finding *finding = program->finding;
    const struct trace *trace = &finding->seen.trace;
    const struct needs *needs = program->needs;
    write_settings(writer, &program->target->choices->environment,
                   needs->variable[0] ? needs->variable : NULL);
    /* This may start the program anew, so it comes before any fork. */
    if (needs->opens)
        write_line(writer, "library_path = library_to_open(argc, argv, %s);",
                   writer->interface->replaces_malloc ? "\"libc.so.6\"" : "NULL");
    if (may_touch_many_pages(writer))
        write_line(writer, "prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);");
    if (writer->has_ledger)
        write_line(writer, "open_ledger();");
    /* Each schedule runs in a child, which would lack any thread that was started before. */
    if (writer->stops_written)
        write_schedule(writer, finding);
    if (wants_one_processor(needs))
        write_line(writer, "stay_on_processor();");
    if (exits_in_a_race(trace))
        write_line(writer, "live_many_times(%d);", RACE_ATTEMPTS);
    if (finishing_status(finding))
        write_line(writer, "supervise();");
    if (finding->seen.ending == ENDED_HUNG && !trace_has(trace, CONCURRENT) &&
        !writer->stops_written)
        write_line(writer, "alarm(%u);", hang_seconds(program->target));
    if (finding->seen.is_runaway)
        write_line(writer, "sample_memory();");
    write_loading(writer, program, code);
    if (writer->has_ledger && has_capacity_at_fault(writer))
        write_line(writer, "blocks.capacity = %" PRIu64 ";",
                   (uint64_t)writer->subject->survey.promises.capacity);
    if (writer->has_heaps)
        write_line(writer, "heaps_start(&target_promises, &target_calls);");
    if (writer->stops_written)
        write_line(writer, "find_code_to_stop_in();");
    write_preparing(writer);
}

static void write_early_start(struct writer *writer, const struct program *program,
                              const char *code) {
    bool has_layout = program->form.pieces & PIECE_LAYOUT;
    if (!has_layout && !writer->exits_late && !writer->early_task)
        return;
    fputs("static void start_early(int argc, char **argv, char **environment) {\n", writer->out);
    if (has_layout) {
        write_line(writer, "restart_with_fixed_addresses(argv, environment);");
        write_line(writer, "fix_layout(LAYOUT);");
    }
    if (writer->exits_late)
        write_line(writer, "prepare_late_exit();");
    if (writer->early_task) {
        write_line(writer, "start_c_library(argv, environment);");
        write_prologue(writer, program, code);
        write_line(writer, "task_%u(0);", writer->early_task);
    }
    fputs("}\nBEFORE_CONSTRUCTORS(start_early);\n\n", writer->out);
}

void write_entry(struct writer *writer, const struct program *program, const char *body,
                 const char *code) {
    const struct needs *needs = program->needs;
    bool uses_arguments = !writer->subject->binding.interposed || needs->opens ||
                          program->target->choices->environment.count || needs->variable[0];
    if (writer->violation->rule == RULE_SANITIZER)
        fprintf(writer->out,
                "%sconst char *__ubsan_default_options(void) { return \"halt_on_error=1\"; }\n\n",
                writer->in_cxx ? "extern \"C\" " : "");
    if (needs->opens)
        write_loader(writer, program, code);
    write_early_start(writer, program, code);
    fprintf(writer->out, "int main(%s) {\n", uses_arguments ? "int argc, char **argv" : "void");
    if (!writer->early_task)
        write_prologue(writer, program, code);
    /* The allocator's exit handlers are not what it is about, so they do not run. */
    fprintf(writer->out, "%s    _Exit(%d);\n}\n", body, finishing_status(program->finding));
}
