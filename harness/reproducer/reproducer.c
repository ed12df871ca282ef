#include "reproducer/reproducer.h"

#include "base/util.h"
#include "reproducer/binding.h"
#include "reproducer/code.h"
#include "reproducer/statements.h"
#include "suite/check.h"
#include "trace/shape.h"

EMBED(words_text, HARNESS_DIR "/reproducer/snippets/words.inc");
EMBED(blocks_text, HARNESS_DIR "/reproducer/snippets/blocks.inc");
EMBED(probe_words_text, HARNESS_DIR "/reproducer/snippets/probe.inc");
EMBED(probe_tools_text, HARNESS_DIR "/suite/probe_tools.h");
SHARE_FILE(HARNESS_DIR "/base/base.h");
SHARE_FILE(HARNESS_DIR "/machine/machine.h");
SHARE_FILE(HARNESS_DIR "/backend/outcome.h");
SHARE_FILE(HARNESS_DIR "/model/pattern.h");

/* The shell command that builds and runs it. */
static char *reproducer_command(const struct binding *binding, const char *path,
                                const char *file_name) {
    AUTO_FREE char *file = shell_word(file_name);
    AUTO_FREE char *library = shell_word(path);
    if (binding->sanitized)
        return format("clang -fsanitize=address,undefined -pthread %s && "
                      "ASAN_OPTIONS=allocator_may_return_null=1:detect_leaks=0 ./a.out %s",
                      file, library);
    if (!binding->interposed)
        return format("cc -pthread %s && ./a.out %s", file, library);
    if (binding->is_libc)
        return format("cc -pthread %s && ./a.out", file);
    /* LD_PRELOAD has no way to quote a space or a colon. */
    if (strcmp(binding->path, path) != 0)
        return format("cc -pthread %s && LD_PRELOAD=/proc/self/fd/9 ./a.out 9<%s", file, library);
    return format("cc -pthread %s && LD_PRELOAD=%s ./a.out", file, library);
}

static void write_comment_line(FILE *out, const char *start, const char *text) {
    AUTO_FREE char *safe = printable(text, false);
    fputs(start, out);
    /* Nothing in the text may end the comment, open another, or form a trigraph. */
    for (const char *at = safe; *at; at++)
        fprintf(out, "%c%s", *at,
                strncmp(at, "*/", 2) == 0 || strncmp(at, "/*", 2) == 0 || strncmp(at, "??", 2) == 0
                    ? " "
                    : "");
    fputs(strchr(safe, '\0')[-1] == '\\' ? " .\n" : "\n", out);
}

static void write_heading(const struct writer *writer, FILE *out, const char *path,
                          const char *file_name) {
    enum rule_id rule = writer->finding->violation.rule;
    AUTO_FREE char *clause =
        format("%s (%s): %s", rules[rule].id, rule_source(&writer->subject->contract, rule),
               rules[rule].text);
    AUTO_FREE char *message = finding_message(writer->finding);
    AUTO_FREE char *command = reproducer_command(&writer->subject->binding, path, file_name);
    write_comment_line(out, "/* ", clause);
    write_comment_line(out, " * ", message);
    write_comment_line(out, " * ", command);
    fputs(" */\n#define _GNU_SOURCE\n", out);
}

/* For each name, the most blocks that it can hold; entry 0 is the highest name. */
static uint64_t *room_of_names(const struct trace *trace) {
    uint32_t highest = 1;
    for (size_t i = 0; i < trace->count; i++)
        highest = MAX(highest, MAX(trace->ops[i].to, trace->ops[i].from));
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
static bool needs_tracking(const struct finding *finding, const uint64_t *room) {
    const struct trace *trace = &finding->trace;
    size_t calls = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        bool needs_size = op->kind == OP_FREE_SIZED || op->kind == OP_FREE_ALIGNED_SIZED ||
                          op->kind == OP_USABLE_SIZE;
        if (op_is(op->kind, UNCERTAIN_FREES) || op->kind == OP_RESET ||
            (op->from && (room[op->from] > 1 || needs_size || (op->to && op->to != op->from))))
            return true;
        calls += op->kind < CALL_KINDS || op->kind == OP_REPEAT;
    }
    if (!finding_culprit(finding) || finding->while_touching)
        return true;
    if (finding->ending != ENDED_NORMALLY)
        return calls > 1;
    return !finding->violation.expectation[0] ||
           rules[finding->violation.rule].traits & NEEDS_USED_MEMORY;
}

/* A block of no bytes has no contents to show that its memory was handed out again. */
static bool needs_addresses(const struct finding *finding) {
    const struct trace *trace = &finding->trace;
    bool has_empty_block = false;
    FOR_ITEMS (op, trace->ops, trace->count)
        has_empty_block |= op_allocates(op->kind) && !op_size(op);
    return finding->violation.rule == RULE_ZERO_DISTINCT ||
           (finding->violation.rule == RULE_KEEPS_BLOCK && has_empty_block);
}

/* The variables that the statements use. */
static char *variables_of(const struct writer *writer, const uint64_t *room,
                          const char *statements) {
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    uint64_t attempts = trace_has(&writer->finding->trace, CONCURRENT) ? RACE_ATTEMPTS : 1;
    uint32_t names = writer->interface->run_call ? 0 : (uint32_t)room[0];
    for (uint32_t name = 1; name <= names; name++) {
        uint64_t blocks = MIN(room[name] * attempts + 1, 4 * MIB);
        if (writer->tracked)
            fprintf(out,
                    "static struct name %s = {.ring = (struct block[%" PRIu64
                    "]){{0}}, .room = %" PRIu64 "};\n",
                    c_name(name).text, blocks, blocks);
        else if (names > 100 || code_mentions(statements, c_name(name).text))
            fprintf(out, "static void *%s;\n", c_name(name).text);
    }
    for (uint32_t name = 1; name <= names && writer->tracked; name++)
        fprintf(out, "%s&%s%s", name == 1 ? "static struct name *all_names[] = {" : "",
                c_name(name).text, name < names ? ", " : "};\n");
    const char *storage = writer->step_count ? "static _Thread_local" : "static";
    if (code_mentions(statements, "p"))
        fprintf(out, "%s void *p;\n", storage);
    if (code_mentions(statements, "code"))
        fprintf(out, "%s int code;\n", storage);
    fclose(out);
    return text;
}

/* Returns the body of `main`, and leaves the functions that it refers to in `steps`. */
static char *statements_of(struct writer *writer, char **steps) {
    const struct finding *finding = writer->finding;
    char *text = NULL;
    size_t length, steps_length;
    writer->out = open_memstream(&text, &length);
    writer->steps = open_memstream(steps, &steps_length);
    write_statements(writer, finding->trace.ops, finding->trace.ops + finding->trace.count);
    if (!finding_culprit(finding))
        op_forms[OP_RESET]->write(writer, &(struct op){OP_RESET, .arg = {writer->domain}});
    else if (writer->tracked)
        write_line(writer, "check_all();");
    fclose(writer->out);
    fclose(writer->steps);
    return text;
}

static char *main_of(struct writer *writer, const char *body, const char *code, bool supervised) {
    const struct trace *trace = &writer->finding->trace;
    const char *setting = environment_of(trace->ops, trace->count);
    char *text = NULL;
    size_t length;
    writer->out = open_memstream(&text, &length);
    fprintf(writer->out, "int main(%s) {\n",
            !writer->subject->binding.interposed || setting ? "int argc, char **argv" : "void");
    if (setting)
        write_line(writer,
                   "if (argc && !getenv(\"%.*s\") && putenv(\"%s\") == 0) "
                   "execv(\"/proc/self/exe\", argv);",
                   (int)strcspn(setting, "="), setting, setting);
    if (supervised)
        write_line(writer, "supervise();");
    if (writer->finding->ending == ENDED_HUNG && !trace_has(trace, CONCURRENT))
        write_line(writer, "alarm(5);");
    write_set_up(writer, code);
    write_preparing(writer);
    /* It ends with _exit, because the allocator's exit handlers are not what it is about. */
    fprintf(writer->out, "%s    _exit(%d);\n}\n", body, supervised ? 42 : 0);
    fclose(writer->out);
    return text;
}

/* The words that decide which of the tagged lines in the snippets are kept. */
static char *needs_of(const struct writer *writer, const char *statements) {
    const struct finding *finding = writer->finding;
    /* Under ASan the program has a malloc of its own, which must not be taken for the target's. */
    bool fallback = !(writer->interface->replaces_malloc && writer->subject->binding.sanitized);
    return format(" %s %s %s %s %s %s %s ", finding->needs_surplus ? "surplus" : "",
                  needs_addresses(finding) ? "distinct" : "",
                  code_mentions(statements, "refusals") ? "refusals" : "",
                  trace_has(&finding->trace, CONCURRENT) ? "parallel" : "",
                  writer->subject->contract.required[finding->violation.rule] ? "required" : "",
                  finding->ending == ENDED_FLOODING ? "flood" : "", fallback ? "fallback" : "");
}

char *reproducer_text(const struct subject *subject, const char *path,
                      const struct finding *finding, const char *file_name) {
    const struct op *culprit = finding_culprit(finding);
    const struct check *probe = culprit && culprit->kind == OP_PROBE ? probe_for(culprit) : NULL;
    bool supervised =
        !probe && (finding->ending == ENDED_BY_EXIT || finding->ending == ENDED_FLOODING);
    uint64_t *room = room_of_names(&finding->trace);
    struct writer writer = {subject, interface_of(&subject->binding), finding, .depth = 1};
    writer.tracked = !probe && (writer.interface->run_call || needs_tracking(finding, room));
    AUTO_FREE char *steps = NULL, *body = statements_of(&writer, &steps);
    if (probe)
        append(&body, "    %s(%" PRIu64 ");\n", probe->name, culprit->arg[1]);
    AUTO_FREE char *statements = format("%s%s", steps, body),
                   *variables = variables_of(&writer, room, statements);
    AUTO_FREE char *needs = needs_of(&writer, statements),
                   *declarations = binding_declarations(&writer, path);
    append(&declarations, "#define NAMES %" PRIu64 "\n", room[0]);
    free(room);

    struct code code = {
        .needs = needs,
        .includes = format(
            "%s", "#include <errno.h>\n#include <stdbool.h>\n#include <stddef.h>\n#include "
                  "<stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <unistd.h>\n")};
    for (const char *const *header =
             (const char *[]){"errno", "inttypes", "malloc", "stdbool", "stddef", "stdio", "stdlib",
                              "string", "unistd", NULL};
         *header; header++)
        append(&code.includes, "#include <%s.h>\n", *header);
    code_add(&code, declarations);
    if (probe) {
        code_add(&code, probe->source);
        code_add(&code, probe_words_text);
        code_add(&code, probe_tools_text);
    }
    code_add(&code, writer.tracked && !writer.interface->run_call ? blocks_text : "");
    code_add(&code, words_text);
    code_add_shared(&code, writer.interface->source ? writer.interface->source : "");
    code_add_shared(&code, NULL);

    /* What the shared code calls is known only once it is written, and `main` has to bind that. */
    AUTO_FREE char *shared = NULL;
    size_t length;
    FILE *out = open_memstream(&shared, &length);
    code_write(&code, statements, out);
    code_write(&code, variables, out);
    fflush(out);
    append(&statements, "%s", shared);
    AUTO_FREE char *entry = main_of(&writer, body, statements, supervised);
    code_write(&code, entry, out);
    fclose(out);

    AUTO_FREE char *program = format("%s\n%s%s\n", code.includes, shared, variables);
    replace_all(&program, "\n\n\n", "\n\n");
    char *text = NULL;
    out = open_memstream(&text, &length);
    write_heading(&writer, out, path, file_name);
    fprintf(out, "%s%s%s", program, steps, entry);
    fclose(out);
    code_free(&code);
    return text;
}
