/* allocvet: a conformance and fuzzing harness for memory allocators. */
#include <errno.h>
#include <string.h>

#include "base/util.h"
#include "cli/cli.h"

const struct command_info commands[COMMAND_COUNT] = {
    {"check", "TARGET...", "run the conformance suite; several targets give a matrix",
     command_check, 1, SIZE_MAX},
    {"fuzz", "TARGET", "fuzz against the shadow model", command_fuzz, 1, 1},
    {"replay", "TARGET FILE|DIR...", "run traces, crash files and logs under the model",
     command_replay, 2, SIZE_MAX},
    {"shrink", "TARGET FILE", "write the smallest trace and C program that fail alike",
     command_shrink, 2, 2},
    {"build", "-o LIB.so SOURCE... [-- FLAG...]",
     "compile an allocator with ASan, UBSan and coverage", command_build, 0, SIZE_MAX},
    {"record", "-o FILE -- PROGRAM [ARG...]", "write a program's allocation calls as a trace",
     command_record, 0, SIZE_MAX},
    {"drive", "TARGET", "make the calls that standard input asks for", command_drive, 1, 1},
    {"list", "", "name the checks, profiles, APIs and references", command_list, 0, 0},
    {"explain", "ID", "show one rule and its source", command_explain, 1, 1},
};

int main(int argc, char **argv) {
    static struct options options;
    parse_options(&options, argc, argv);
    int status = commands[options.command].run(&options);
    if (fflush(stdout) != 0 || ferror(stdout))
        die("cannot write the report: %s", strerror(errno));
    return status;
}
