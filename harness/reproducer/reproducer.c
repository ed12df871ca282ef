/* Puts a reproducer together: its heading, what it needs, and `main`. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "reproducer/writer.h"
#include "suite/check.h"
#include "trace/shape.h"

/* The shell command that builds and runs it. */
static char *reproducer_command(const struct target *target, const char *file_name) {
    const struct binding *binding = &target->request.binding;
    AUTO_FREE char *file = shell_word(file_name);
    AUTO_FREE char *library = shell_word(target->path);
    if (binding->sanitized)
        return format("clang -fsanitize=address,undefined -pthread %s && "
                      "ASAN_OPTIONS=allocator_may_return_null=1:detect_leaks=0 ./a.out %s",
                      file, library);
    if (!binding->interposed)
        return format("cc -pthread %s && ./a.out %s", file, library);
    if (binding->is_libc)
        return format("cc -pthread %s && ./a.out", file);
    /* LD_PRELOAD has no way to quote a space or a colon. */
    if (strcmp(binding->path, target->path) != 0)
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

static void write_heading(const struct writer *writer, FILE *out, const char *file_name) {
    enum rule_id rule = writer->finding->violation.rule;
    AUTO_FREE char *clause =
        format("%s (%s): %s", rules[rule].id, rule_source(rule, writer->target->request.profile),
               rules[rule].text);
    AUTO_FREE char *message = finding_message(writer->finding);
    AUTO_FREE char *command = reproducer_command(writer->target, file_name);
    write_comment_line(out, "/* ", clause);
    write_comment_line(out, " * ", message);
    write_comment_line(out, " * ", command);
    fputs(" */\n#define _GNU_SOURCE\n", out);
}

/* Includes the headers whose names the code uses. */
static void write_includes(FILE *out, const char *code) {
    static const struct {
        const char *header, *signs[6];
    } headers[] = {{"dlfcn.h", {"dlsym"}},
                   {"errno.h", {"errno", "EINVAL", "ENOMEM"}},
                   {"fcntl.h", {"O_RDONLY", "O_WRONLY"}},
                   {"linux/filter.h", {"BPF_"}},
                   {"linux/seccomp.h", {"BPF_"}},
                   {"malloc.h", {"= memalign", "= pvalloc", "= mall", "mallinfo", "M_"}},
                   {"obstack.h", {"struct obstack"}},
                   {"pthread.h", {"pthread_"}},
                   {"sched.h", {"sched_"}},
                   {"semaphore.h", {"sem_t"}},
                   {"setjmp.h", {"jmp_buf"}},
                   {"stddef.h", {"offsetof", "max_align_t"}},
                   {"stdint.h", {"uintptr_t", "SIZE_MAX"}},
                   {"stdio.h", {"printf", "perror"}},
                   {"stdlib.h", {""}},
                   {"string.h", {"memset", "memcmp", "strcmp", "strstr"}},
                   {"sys/mman.h", {"memfd_"}},
                   {"sys/prctl.h", {"prctl"}},
                   {"sys/resource.h", {"rlimit"}},
                   {"sys/syscall.h", {"SYS_"}},
                   {"sys/wait.h", {"&status"}},
                   {"time.h", {"clock()"}},
                   {"unistd.h", {"_exit", "alarm"}}};
    for (size_t i = 0; i < COUNT(headers); i++)
        for (const char *const *sign = headers[i].signs; *sign; sign++)
            if (strstr(code, *sign)) {
                fprintf(out, "#include <%s>\n", headers[i].header);
                break;
            }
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
        const uint64_t bookkeeping =
            BIT(OP_EXHAUST) | BIT(OP_STEADY) | BIT(OP_FORK) | BIT(OP_PARALLEL) | BIT(OP_RESET);
        bool needs_size = op->kind == OP_FREE_SIZED || op->kind == OP_FREE_ALIGNED_SIZED ||
                          op->kind == OP_USABLE_SIZE;
        if (BIT(op->kind) & bookkeeping ||
            (op->from && (room[op->from] > 1 || needs_size || (op->to && op->to != op->from))))
            return true;
        calls += op->kind < CALL_KINDS || op->kind == OP_REPEAT;
    }
    if (!finding_culprit(finding) || finding->while_touching)
        return true;
    return finding->ending == ENDED_NORMALLY ? !is_about_one_call(finding->violation.rule)
                                             : calls > 1;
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

static void write_names(const struct writer *writer, FILE *out, const uint64_t *room,
                        const char *code) {
    if (writer->needs.tracked) {
        fprintf(out, "#define NAMES %" PRIu64 "\n", room[0]);
        write_snippet(writer, out, SNIPPET_BLOCKS);
    }
    for (uint32_t name = 1; name <= room[0] && writer->binding->api != API_OBSTACK; name++) {
        AUTO_FREE char *assignment = format(" %s = ", c_name(name).text);
        uint64_t blocks = MIN(room[name] * (writer->needs.parallel ? 20 : 1) + 1, 4 * MIB);
        if (writer->needs.tracked)
            fprintf(out,
                    "static struct name %s = {.ring = (struct block[%" PRIu64
                    "]){{0}}, .room = %" PRIu64 "};\n",
                    c_name(name).text, blocks, blocks);
        else if (room[0] > 100 || strstr(code, assignment))
            fprintf(out, "static void *%s;\n", c_name(name).text);
    }
    if (writer->needs.tracked) {
        fputs("static struct name *names[] = {", out);
        for (uint32_t name = 1; name <= room[0]; name++)
            fprintf(out, "&%s%s", c_name(name).text, name < room[0] ? ", " : "};\n");
    }
    const char *storage = writer->needs.threads ? "static _Thread_local" : "static";
    if (strstr(code, "p = "))
        fprintf(out, "%s void *p;\n", storage);
    if (strstr(code, "code = "))
        fprintf(out, "%s int code;\n", storage);
    fputc('\n', out);
}

static char *main_body(struct writer *writer, const struct check *probe) {
    const struct finding *finding = writer->finding;
    const struct op *culprit = finding_culprit(finding);
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    write_statements(writer, out, finding->trace.ops, finding->trace.ops + finding->trace.count, 1);
    if (probe)
        write_line(out, 1, "%s(%" PRIu64 ");", probe->name, culprit->arg[1]);
    else if (!culprit || writer->binding->api == API_OBSTACK)
        write_reset(writer, out, 1);
    else if (writer->needs.tracked)
        write_line(out, 1, "check_all();");
    fclose(out);
    return text;
}

static void write_main(const struct writer *writer, FILE *out, const char *body) {
    const char *setting = environment_of(writer->finding->trace.ops, writer->finding->trace.count);
    fprintf(out, "int main(%s) {\n",
            writer->needs.loads || setting ? "int argc, char **argv" : "void");
    if (setting)
        write_line(out, 1,
                   "if (argc && !getenv(\"%.*s\") && putenv(\"%s\") == 0) "
                   "execv(\"/proc/self/exe\", argv);",
                   (int)strcspn(setting, "="), setting, setting);
    if (writer->needs.supervised)
        write_line(out, 1, "supervise();");
    if (writer->finding->ending == ENDED_HUNG && !writer->needs.parallel)
        write_line(out, 1, "alarm(5);");
    write_set_up(writer, out);
    /* _exit, since the allocator's exit handlers are not what this program is about. */
    fprintf(out, "%s    _exit(%d);\n}\n", body, writer->needs.supervised ? 42 : 0);
}

static struct writer writer_for(const struct target *target, const struct finding *finding,
                                bool is_probe, const uint64_t *room) {
    const struct binding *binding = &target->request.binding;
    struct writer writer = {target, binding, finding,
                            .has_threads = target->request.survey.threads};
    writer.needs.probe = is_probe;
    writer.needs.required = target->request.required[finding->violation.rule];
    writer.needs.tracked =
        !is_probe && binding->api != API_OBSTACK && needs_tracking(finding, room);
    writer.needs.surplus = writer.needs.tracked && finding->needs_surplus;
    writer.needs.distinct = needs_addresses(finding);
    writer.needs.flood = finding->ending == ENDED_FLOODING;
    writer.needs.supervised = !is_probe && (finding->ending == ENDED_BY_EXIT || writer.needs.flood);
    writer.needs.loads = !binding->interposed;
    writer.needs.fallback =
        writer.needs.loads && !(binding->api == API_MALLOC && binding->sanitized);
    writer.needs.upper = binding->api == API_CII;
    writer.needs.lower = binding->api == API_CII_LOWER || binding->api == API_CII_LOWER_SSIZE;
    if (is_probe || binding->api == API_PYMEM)
        writer.calls = BIT(OP_MALLOC) | BIT(OP_CALLOC) | BIT(OP_REALLOC) | BIT(OP_FREE);
    if (writer.needs.surplus)
        writer.calls |= BIT(OP_USABLE_SIZE);
    return writer;
}

char *reproducer_text(const struct target *target, const struct finding *finding,
                      const char *file_name) {
    const struct op *culprit = finding_culprit(finding);
    const struct check *probe = culprit && culprit->kind == OP_PROBE ? probe_for(culprit) : NULL;
    uint64_t *room = room_of_names(&finding->trace);
    struct writer writer = writer_for(target, finding, probe, room);
    AUTO_FREE char *functions = NULL;
    AUTO_FREE char *code = NULL;
    char *text = NULL;
    size_t length;

    /* The statements come first, as writing them reveals what the program needs. */
    writer.functions = open_memstream(&functions, &length);
    AUTO_FREE char *body = main_body(&writer, probe);
    fclose(writer.functions);
    AUTO_FREE char *statements = format("%s%s", functions, body);

    FILE *out = open_memstream(&code, &length);
    if (probe)
        write_snippet(&writer, out, SNIPPET_PROBE);
    else if (writer.needs.tracked || writer.needs.loads || writer.needs.measures ||
             strstr(statements, "EXPECT"))
        fputs("#define EXPECT(holds) ((holds) ? (void)0 : (fprintf(stderr, \"line %d: expected "
              "%s\\n\", __LINE__, #holds), _exit(1)))\n",
              out);
    write_declarations(&writer, out);
    if (probe)
        write_probe(out, probe->source);
    write_snippet(&writer, out, SNIPPET_CONDITIONS);
    write_names(&writer, out, room, statements);
    fputs(functions, out);
    write_main(&writer, out, body);
    fclose(out);
    free(room);

    out = open_memstream(&text, &length);
    write_heading(&writer, out, file_name);
    write_includes(out, code);
    fputc('\n', out);
    /* Parts that were left out would leave runs of blank lines. */
    for (const char *at = code; *at; at++)
        if (strncmp(at, "\n\n\n", 3) != 0)
            fputc(*at, out);
    fclose(out);
    return text;
}
