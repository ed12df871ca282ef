#include "command/reproducer/heading.h"

#include "command/reproducer/entry.h"
#include "command/target/compile.h"
#include "core/base/util.h"

char *compiler_for(const struct binding *binding, bool in_cxx) {
    const char *name =
        binding->sanitized ? (in_cxx ? "clang++" : "clang") : (in_cxx ? "c++" : "cc");
    return format("%s%s%s%s -pthread", name, in_cxx ? " -std=c++17" : "",
                  binding->sanitized ? " -fsanitize=address,undefined" : "",
                  is_32_bit(binding->size_max) ? " -m32" : "");
}

static char *command_to_build(const struct writer *writer, const struct program *program) {
    const char *build = program->target->build_command, *path = program->form.path;
    /* The sources are found from any folder, so the program is too. */
    AUTO_FREE char *here = build && *path != '/' ? get_current_dir_name() : NULL;
    AUTO_FREE char *full_path = format("%s%s%s", here ? here : "", here ? "/" : "", path);
    AUTO_FREE char *file = shell_word(build ? full_path : basename(path));
    AUTO_FREE char *compiler = compiler_for(&writer->subject->binding, writer->in_cxx);
    return format("%s%s%s -g %s%s", build ? build : "", build ? " && " : "", compiler, file,
                  __GLIBC_PREREQ(2, 34) ? "" : " -ldl");
}

static char *command_to_run(const struct target *target) {
    const struct binding *binding = &target->subject.binding;
    AUTO_FREE char *library = shell_word(target->build_command ? "./" BUILT_LIBRARY : target->path);
    char *command = format("%s", binding->sanitized ? ASAN_SETTINGS " " : "");
    /* LD_PRELOAD has no way to quote a space or a colon. */
    bool by_descriptor =
        binding->preloaded && !target->build_command && strcmp(binding->path, target->path) != 0;
    if (binding->preloaded)
        append(&command, "LD_PRELOAD=%s ", by_descriptor ? "/proc/self/fd/9" : library);
    append(&command, "./a.out");
    if (!binding->interposed)
        append(&command, " %s", library);
    if (by_descriptor)
        append(&command, " 9<%s", library);
    return command;
}

/* gdb itself must not get the allocator, so env preloads it. */
static char *command_to_debug(const struct writer *writer, const struct finding *finding,
                              const char *run) {
    bool forks = writer->stops_written || finishing_status(finding) || has_written(writer, OP_FORK);
    bool fails_calls = trace_has(writer->trace, PERMANENT);
    char *command = format("gdb%s", forks ? " -ex 'set follow-fork-mode child'" : "");
    if (fails_calls)
        append(&command, " -ex 'handle SIGSYS nostop noprint'");
    if (finding->seen.ending == ENDED_HUNG)
        append(&command, " -ex 'handle SIGALRM stop'");
    else if (!finding->seen.signal)
        append(&command, " -ex 'catch syscall exit_group'");
    /* The parent is held, or it would take a child that gdb has stopped for hung. The scheduler's
     * traps can be passed on only once gdb has no more use for its own. */
    if (writer->stops_written)
        append(&command,
               " -ex 'set confirm off' -ex 'set detach-on-fork off' -ex 'tcatch fork' -ex run"
               " -ex 'handle SIGTRAP SIG%d nostop noprint pass'",
               POLL_SIGNAL);
    append(&command, " -ex %s --args %s%s", writer->stops_written ? "continue" : "run",
           starts_with(run, "./") ? "" : "env ", run);
    return command;
}

static void add_comment_line(char **comment, const char *text) {
    AUTO_FREE char *safe = printable(text, false);
    /* Nothing in the text may end the comment, open another, form a trigraph or join two lines. */
    for (const char *at = safe; *at; at++)
        append(comment,
               !strncmp(at, "*/", 2) || !strncmp(at, "/*", 2) || !strncmp(at, "??", 2) ? "%c "
                                                                                       : "%c",
               *at);
    append(comment, strchr(safe, '\0')[-1] == '\\' ? " .\n *" : "\n *");
}

char *heading_with(const struct program *program, const char *command, const char *debugging) {
    const struct violation *violation = &program->finding->seen.violation;
    const struct rule *rule = &rules[violation->rule];
    AUTO_FREE char *message = finding_message(program->finding),
                   *clause = format("%s (%s): %s", rule->id,
                                    clause_for(&program->target->subject.contract, violation->rule,
                                               violation->kind),
                                    rule->text);
    const char *lines[] = {clause, message, command, debugging};
    char *comment = format("/*");
    FOR_ITEMS (line, lines, COUNT(lines) - !debugging) {
        append(&comment, " ");
        add_comment_line(&comment, *line);
    }
    append(&comment, "/\n");
    return comment;
}

char *heading_of(const struct writer *writer, const struct program *program) {
    AUTO_FREE char *build = command_to_build(writer, program),
                   *run = command_to_run(program->target), *both = format("%s && %s", build, run),
                   *debugging = command_to_debug(writer, program->finding, run);
    return heading_with(program, both, debugging);
}
