#include "command/reproducer/reproducer.h"

#include "command/reproducer/binding.h"
#include "command/reproducer/code.h"
#include "command/reproducer/entry.h"
#include "core/base/util.h"
#include "core/csource/statements.h"
#include "core/protocol/check.h"
#include "core/trace/shape.h"

EMBED(words_text, HARNESS_DIR "/command/reproducer/snippets/words.inc");
EMBED(blocks_text, HARNESS_DIR "/command/reproducer/snippets/blocks.inc");
EMBED(operators_text, HARNESS_DIR "/command/reproducer/snippets/operators.inc");
EMBED(schedule_text, HARNESS_DIR "/command/reproducer/snippets/schedule.inc");
EMBED(probe_words_text, HARNESS_DIR "/command/reproducer/snippets/probe.inc");
EMBED(probe_tools_text, HARNESS_DIR "/worker/script/probe_tools.h");

#define HEADERS                                                                                    \
    "#include <errno.h>\n#include <inttypes.h>\n#include <malloc.h>\n#include <stdbool.h>\n"       \
    "#include <stddef.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n"          \
    "#include <unistd.h>\n"

/* The code that is shared with the worker is C. */
#define C_IN_CXX                                                                                   \
    "#include <new>\n\n#pragma GCC diagnostic ignored \"-Wnarrowing\"\n"                           \
    "#define _Thread_local thread_local\n#define _Alignof alignof\n"
/* Older releases of clang declare these only when a flag asks for them. */
#define SIZED_DELETES                                                                              \
    "#ifndef __cpp_sized_deallocation\n"                                                           \
    "void operator delete(void *, size_t) noexcept, operator delete[](void *, size_t) noexcept,\n" \
    "    operator delete(void *, size_t, std::align_val_t) noexcept,\n"                            \
    "    operator delete[](void *, size_t, std::align_val_t) noexcept;\n#endif\n"

/* The loader would only warn about a preloaded library of the wrong word, and the program pass. */
#define ONLY_32_BITS                                                                               \
    "\n#if SIZE_MAX > UINT32_MAX\n#error this is a 32-bit program: build it with -m32\n#endif\n"

/* As worker/start/asan/asan.c. */
#define GLIBC_MEMALIGN                                                                             \
    "\n/* Of glibc's inner names, ASan takes over this one alone. */\n"                            \
    "%svoid *__libc_memalign(size_t alignment, size_t size) {\n"                                   \
    "    void *own = dlsym(RTLD_NEXT, \"__libc_memalign\");\n"                                     \
    "    return ((void *(*)(size_t, size_t))own)(alignment, size);\n}\n"

#define MACHINERY_HEADING                                                                          \
    "/* ---- Machinery, the same for every race. The calls are at the end. ---- */\n\n"
#define CALLS_HEADING                                                                              \
    "\n/* ---- The calls. Threads take turns, and a turn ends inside a PREEMPTED call. ---- "      \
    "*/\n\n"

/* For each name, the most blocks that it can hold; entry 0 is the highest name. */
static uint64_t *room_of_names(const struct trace *trace) {
    uint32_t highest = 1;
    FOR_ITEMS (op, trace->ops, trace->count)
        highest = MAX(highest, MAX(op->to, op->from));
    uint64_t *room = zeroed(highest + 1, sizeof *room);
    struct shape shape;
    shape_start(&shape);
    FOR_ITEMS (op, trace->ops, trace->count) {
        if (op->to != op->from)
            room[op->to] += shape.scopes[shape.depth].times;
        shape_add(&shape, op);
    }
    shape_free(&shape);
    room[0] = highest;
    return room;
}

/* Plain pointers do where no name holds two blocks and no block's contents matter. */
static bool needs_tracking(const struct finding *finding, const uint64_t *room, bool in_cxx) {
    const struct trace *trace = &finding->seen.trace;
    size_t calls = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        bool needs_size = op->kind == OP_FREE_SIZED || op->kind == OP_FREE_ALIGNED_SIZED ||
                          op->kind == OP_USABLE_SIZE || op->kind >= CALL_KINDS ||
                          (in_cxx && op->from);
        if (op_is(op->kind, UNCERTAIN_FREES) || op->kind == OP_RESET || op->kind == OP_SPARSE ||
            (op->from && (room[op->from] > 1 || needs_size || (op->to && op->to != op->from))))
            return true;
        calls += op->kind < CALL_KINDS || op->kind == OP_REPEAT || op->kind == OP_CROWD;
    }
    if (!finding_culprit(finding) || finding->seen.while_touching)
        return true;
    if (finding->seen.ending != ENDED_NORMALLY || rule_of(finding) == RULE_SANITIZER)
        return calls > 1;
    return !finding->seen.violation.expectation[0] ||
           rules[rule_of(finding)].traits & NEEDS_USED_MEMORY;
}

/* A block of no bytes has no contents to show that its memory was handed out again. */
static bool needs_addresses(const struct finding *finding) {
    const struct trace *trace = &finding->seen.trace;
    bool has_empty_block = false;
    FOR_ITEMS (op, trace->ops, trace->count)
        has_empty_block |= op_allocates(op->kind) && !op_size(op);
    return rule_of(finding) == RULE_ZERO_DISTINCT ||
           (rule_of(finding) == RULE_KEEPS_BLOCK && has_empty_block);
}

static void write_variables(const struct writer *writer, const uint64_t *room,
                            const char *statements) {
    uint64_t attempts = trace_has(writer->trace, CONCURRENT) ? RACE_ATTEMPTS : 1;
    uint32_t names = writer->interface->run_call ? 0 : (uint32_t)room[0];
    for (uint32_t name = 1; name <= names; name++) {
        struct text blocks = c_number(writer, MIN(room[name] * attempts + 1, 4 * MIB));
        if (writer->tracked)
            fprintf(writer->out,
                    "static struct block %1$s_ring[%2$s];\nstatic struct name %1$s = {%1$s_ring, "
                    "%2$s};\n",
                    c_name(name).text, blocks.text);
        else if (names > 100 || code_mentions(statements, c_name(name).text))
            fprintf(writer->out, "static void *%s;\n", c_name(name).text);
    }
    for (uint32_t name = 1; name <= names && writer->tracked; name++)
        fprintf(writer->out, "%s&%s%s", name == 1 ? "struct name *all_names[] = {" : "",
                c_name(name).text, name < names ? ", " : "};\n");
    if (code_mentions(statements, "p"))
        fprintf(writer->out, "static %svoid *p;\n", writer->task_count ? "_Thread_local " : "");
    if (code_mentions(statements, "code") || code_mentions(statements, "CATCHING"))
        fprintf(writer->out, "static %sint code;\n", writer->task_count ? "_Thread_local " : "");
}

static void write_trace(struct writer *writer, const struct check *probe) {
    write_statements(writer, writer->trace->ops, writer->trace->ops + writer->trace->count);
    if (probe)
        write_line(writer, "%s(%" PRIu64 ");", probe->name, culprit_of(writer)->arg[1]);
    else if (!culprit_of(writer))
        op_forms[OP_RESET]->write(writer, &(struct op){OP_RESET, .arg = {writer->domain}});
    else if (writer->tracked)
        write_line(writer, "check_all();");
}

/* Everything that the program may copy from, with the more specific definitions first. */
static struct code code_for(const struct writer *writer, const struct finding *finding,
                            const struct check *probe, const char *statements,
                            const char *declarations) {
    const struct binding *binding = &writer->subject->binding;
    /* Under ASan the program has a malloc of its own, which must not be taken for the target's. */
    bool fallback = !(writer->interface->replaces_malloc && binding->sanitized);
    const struct {
        const char *word;
        bool holds;
    } facts[] = {{"cxx", writer->in_cxx},
                 {"c-surplus", finding->diagnosis.needs_surplus && !writer->in_cxx},
                 {"cxx-surplus", finding->diagnosis.needs_surplus && writer->in_cxx},
                 {"distinct", needs_addresses(finding)},
                 {"refusals", code_mentions(statements, "refusals")},
                 {"leak", finding->seen.violation.leak.rounds > 0},
                 {"parallel", trace_has(&finding->seen.trace, CONCURRENT)},
                 {"starves", trace_has(&finding->seen.trace, STARVES)},
                 {"reclaim", has_written(writer, OP_RECLAIM)},
                 {"destructor", has_written(writer, OP_DESTRUCTOR)},
                 {"sparse", has_written(writer, OP_SPARSE)},
                 {"sparse-parallel",
                  has_written(writer, OP_SPARSE) && trace_has(&finding->seen.trace, CONCURRENT)},
                 {"i386", is_32_bit(binding->size_max)},
                 {"required", writer->subject->contract.required[rule_of(finding)]},
                 {"flood", finding->seen.ending == ENDED_FLOODING},
                 {"fallback", fallback},
                 {"zero-keeps", zero_resize_keeps_block(writer)},
                 /* A target's uses of its own names must not go to those of the C library. */
                 {"deep", !binding->sanitized && !writer->interface->needs_global_symbols}};
    AUTO_FREE char *needs = format(" ");
    FOR_ITEMS (fact, facts, COUNT(facts))
        if (fact->holds)
            append(&needs, "%s ", fact->word);
    struct code code = {
        .needs = needs, .includes = format("%s", HEADERS), .copied = format("%s", "")};
    code_add(&code, declarations);
    code_add(&code, probe ? probe->source : "");
    code_add(&code, probe ? probe_words_text : "");
    code_add(&code, probe ? probe_tools_text : "");
    code_add(&code, writer->tracked && !writer->interface->run_call ? blocks_text : "");
    code_add(&code, has_written(writer, OP_INTERLEAVE) || has_written(writer, OP_RECLAIM)
                        ? schedule_text
                        : "");
    code_add(&code, writer->in_cxx ? operators_text : "");
    code_add(&code, words_text);
    code_add_shared(&code, writer->interface->source ? writer->interface->source : "");
    code_add_shared(&code, NULL);
    code.needs = NULL;
    return code;
}

/* The program starts as a worker would for the same trace. */
static struct request request_for(const struct target *target, const struct finding *finding) {
    struct request request = {target->subject};
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        note_needs(&request.needs, op);
    meet_needs(&request.subject, &request.needs);
    return request;
}

const char *reproducer_ending(const struct target *target, const struct finding *finding) {
    const struct request request = request_for(target, finding);
    return uses_operators(&request) ? ".cc" : ".c";
}

char *reproducer_text(const struct target *target, const struct finding *finding,
                      const char *path) {
    const struct request request = request_for(target, finding);
    const struct subject *subject = &request.subject;
    const struct op *culprit = finding_culprit(finding);
    uint64_t *room = room_of_names(&finding->seen.trace);
    const struct check *probe = culprit && culprit->kind == OP_PROBE ? probe_for(culprit) : NULL;
    struct writer writer = {subject, interface_of(&subject->binding), &finding->seen.trace,
                            &finding->seen.violation, .depth = 1};
    writer.in_cxx = uses_operators(&request);
    writer.origins = origins_of_names(&writer, (uint32_t)room[0]);
    writer.tracked =
        !probe && (writer.interface->run_call || needs_tracking(finding, room, writer.in_cxx));
    AUTO_FREE char *tasks = NULL, *body = NULL, *variables = NULL, *entry = NULL;
    CAPTURE (tasks, writer.tasks)
        CAPTURE (body, writer.out)
            write_trace(&writer, probe);
    AUTO_FREE char *used = format("%s%s", tasks, body);
    AUTO_FREE char *declarations = binding_declarations(&writer, target);
    append(&declarations, "#define NAMES %" PRIu64 "\n#define FINISHED %d\n#define LAYOUT %u\n",
           room[0], finishing_status(finding), request.needs.layout);
    append(&declarations, "#define MEMORY_MEGABYTES %" PRIu64 "\n",
           target->choices->memory_limit / MIB);
    CAPTURE (variables, writer.out)
        write_variables(&writer, room, used);
    free(room);
    free(writer.origins);
    struct code code = code_for(&writer, finding, probe, used, declarations);
    /* `main` must also bind the functions that the copied code calls, so that is copied first. */
    code_copy(&code, used);
    code_copy(&code, variables);
    append(&used, "%s", code.copied);
    CAPTURE (entry, writer.out)
        write_entry(&writer, finding, &request.needs, &target->choices->environment, body, used);
    code_copy(&code, entry);
    if (subject->binding.sanitized && target->wraps_glibc_memalign)
        append(&code.copied, GLIBC_MEMALIGN, writer.in_cxx ? "extern \"C\" " : "");
    AUTO_FREE char *heading = heading_of(&writer, finding, target, path);
    char *text = format("%s%s%s%s%s%s\n%s%s%s%s\n%s%s", heading,
                        writer.in_cxx ? "" : "#define _GNU_SOURCE\n", code.includes,
                        writer.in_cxx ? C_IN_CXX : "",
                        strstr(code.copied, "_sized_") && writer.in_cxx ? SIZED_DELETES : "",
                        is_32_bit(subject->binding.size_max) ? ONLY_32_BITS : "",
                        writer.stops_written ? MACHINERY_HEADING : "", code.copied,
                        writer.stops_written ? CALLS_HEADING : "", variables, tasks, entry);
    replace_all(&text, "\n\n\n", "\n\n");
    code_free(&code);
    return text;
}
