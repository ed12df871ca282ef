/* Writes a finding as a C program that needs nothing from allocvet. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

/* The pieces of machinery that a program may have beside its calls. With all of them it does just
 * what a worker does. */
enum piece {
    /* The worker's ledger holds its blocks. Without that, each has a variable. */
    PIECE_LEDGER = 1,
    /* It fills its blocks and checks their contents; and it compares their addresses. */
    PIECE_PATTERNS = 2,
    PIECE_ADDRESSES = 4,
    /* It puts the target's memory where a worker has it. */
    PIECE_LAYOUT = 8,
    /* It opens a target that is not preloaded with dlopen, and calls it through pointers. */
    PIECE_LOADER = 16,
    ALL_PIECES = 31
};

struct program_form {
    unsigned pieces;
    /* Where it is going to be saved. */
    const char *path;
    /* If not 0, a race counts as hung after so many milliseconds, in the place of the time-out. */
    unsigned hang_milliseconds;
};

/* The program exits nonzero where the finding's rule is broken, and 0 on a sound allocator. It is
 * NULL if the finding cannot be written with so few pieces. */
char *reproducer_text(const struct target *target, const struct finding *finding,
                      struct program_form form);
/* That of its file: ".c", or ".cc" if it calls operators. */
const char *reproducer_ending(const struct target *target, const struct finding *finding);
/* How a worker would be started for the finding's trace, and so how the program is. */
struct request reproducer_request(const struct target *target, const struct finding *finding);
