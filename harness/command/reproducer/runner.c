/* Builds a reproducer and runs it on the target, as the command in its first comment would. */
#include <elf.h>
#include <sys/wait.h>

#include "command/process/bounded.h"
#include "command/process/environment.h"
#include "command/reproducer/heading.h"
#include "command/reproducer/own_api.h"
#include "command/reproducer/proof.h"
#include "core/base/util.h"

enum { COMPILER_SECONDS = 30 };
/* After this long the further runs against luck are left out. */
#define SECONDS_OF_REPEATS 0.1
/* A few calls take microseconds, so a program that is still there after this long hangs. */
#define SECONDS_OF_A_HANG 0.25
#define SECONDS_PER_CALL 5e-6
/* What a program exits with if it cannot load the target, or cannot tell. */
enum { CANNOT_LOAD = 2, UNDECIDED = 3 };

/* Under an emulator, the machine's compiler builds for another processor than the target's. */
static bool fits_target(const char *program, const struct binding *binding) {
    Elf32_Ehdr header = {0};
    FILE *file = fopen(program, "re");
    bool is_read = file && fread(&header, sizeof header, 1, file) == 1;
    if (file)
        fclose(file);
    return is_read && header.e_machine == elf_machine(binding->size_max);
}

static struct words words_to_build(const struct target *build, const char *source,
                                   unsigned pieces) {
    if (pieces & PIECE_OWN_API)
        return own_api_compiler(build, source);
    AUTO_FREE char *compiler = compiler_for(&build->subject.binding, has_ending(source, " .cc "));
    struct words words = {0};
    for (char *rest = compiler; rest;)
        add_word(&words, strsep(&rest, " "));
    ADD_WORDS(&words, "-w", "-pipe", source, "-ldl");
    return words;
}

static bool build_program(const struct target *build, const struct finding *finding,
                          const char *text, unsigned pieces, const char *folder, char *program) {
    const struct binding *binding = &build->subject.binding;
    AUTO_FREE char *source = format("%s%s", program, reproducer_ending(build, finding, pieces));
    struct words words = words_to_build(build, source, pieces);
    ADD_WORDS(&words, "-o", program);
    /* A compiler that is killed leaves its own files behind. */
    char **environment = environment_with("TMPDIR", folder);
    struct bounded_end result =
        write_file(source, text)
            ? run_bounded(&(struct bounded_run){words.items, environment, build, COMPILER_SECONDS})
            : (struct bounded_end){NOT_STARTED};
    environment_free(environment);
    words_free(&words);
    return result.how == EXITED && !result.status && fits_target(program, binding);
}

/* Whether the program is taken to hang if it outlasts its time. That of a race judges for itself.
 */
static bool hangs_by_the_clock(const struct finding *finding) {
    return finding->seen.ending == ENDED_HUNG && !finding->seen.is_runaway &&
           !finding->seen.schedule.count;
}

static double seconds_for(const struct target *build, const struct finding *finding) {
    const struct trace *trace = &finding->seen.trace;
    double calls = 1;
    FOR_ITEMS (op, trace->ops, trace->count)
        calls *= op_forms[op->kind]->arg[0] == ARG_ROUNDS ? (double)op->arg[0] + 1 : 1;
    double usual = 2 * finding->seen.run_seconds + build->choices->part_seconds + 1;
    return hangs_by_the_clock(finding) && !trace_has(trace, UNREPEATABLE)
               ? MIN(SECONDS_OF_A_HANG + SECONDS_PER_CALL * calls, usual + build->choices->timeout)
               : usual + (finding->seen.ending == ENDED_HUNG ? build->choices->timeout : 0);
}

/* A program exits 1 for what it has seen itself, and for the death of a child. */
static bool fails_alike(const struct finding *finding, int status) {
    int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    if (!signal)
        return WEXITSTATUS(status) == 1 || WEXITSTATUS(status) == RUST_TEST_FAILS;
    if (is_oversized(finding))
        return signal == SIGSEGV || signal == SIGBUS;
    return signal == finding->seen.signal ||
           (signal == SIGALRM && finding->seen.ending == ENDED_HUNG);
}

static enum proof proof_of(const struct finding *finding, struct bounded_end end,
                           bool needs_likeness) {
    if (end.how == NOT_STARTED)
        return PROGRAM_NOT_BUILT;
    if ((end.how == OUT_OF_TIME && hangs_by_the_clock(finding)) ||
        (end.how == OUT_OF_MEMORY && finding->seen.is_runaway))
        return PROGRAM_FAILS;
    if (end.how != EXITED || end.status == W_EXITCODE(UNDECIDED, 0))
        return PROGRAM_UNDECIDED;
    bool fails = needs_likeness ? fails_alike(finding, end.status)
                                : end.status && end.status != W_EXITCODE(CANNOT_LOAD, 0);
    return fails ? PROGRAM_FAILS : PROGRAM_PASSES;
}

static enum proof run_program(const struct target *build, const struct finding *finding,
                              char *program, unsigned pieces, unsigned runs, bool needs_all) {
    const struct binding *binding = &build->subject.binding;
    char *words[] = {program, binding->interposed ? NULL : (char *)binding->path, NULL};
    if (pieces & PIECE_OWN_API)
        words[1] = RUST_TEST;
    char **environment =
        environment_of_reproducer(build, binding->sanitized ? ASAN_SETTINGS : NULL);
    const struct bounded_run run = {words, environment, build, seconds_for(build, finding)};
    enum proof goes_on = needs_all ? PROGRAM_FAILS : PROGRAM_PASSES, proof = goes_on;
    for (double spent = 0; runs > 0 && proof == goes_on; runs--) {
        struct bounded_end end = run_bounded(&run);
        proof = proof_of(finding, end, needs_all);
        if ((spent += end.seconds) > (needs_all ? SECONDS_OF_REPEATS : run.seconds))
            break;
    }
    environment_free(environment);
    return proof;
}

enum proof run_reproducer(const struct target *build, const struct finding *finding,
                          const char *text, unsigned pieces, unsigned runs, bool needs_all) {
    AUTO_FREE char *folder = temporary_template();
    if (!mkdtemp(folder))
        return PROGRAM_NOT_BUILT;
    AUTO_FREE char *program = format("%s/program", folder);
    enum proof proof = build_program(build, finding, text, pieces, folder, program)
                           ? run_program(build, finding, program, pieces, runs, needs_all)
                           : PROGRAM_NOT_BUILT;
    remove_tree(folder);
    return proof;
}
