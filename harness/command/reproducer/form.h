/* The forms in which one finding can be written as a program. */
#pragma once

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
    ALL_PIECES = 31,
    /* This is no part of a worker. A block may be aligned by luck, so it asks for several. */
    PIECE_RETRIES = 32,
    /* Nor is this. It makes the calls of a drafted adapter itself, and has no other piece than a
     * ledger of its own. */
    PIECE_OWN_API = 64
};

struct program_form {
    unsigned pieces;
    /* Where it is going to be saved. */
    const char *path;
    /* If not 0, a race counts as hung after so many milliseconds, in the place of the time-out. */
    unsigned hang_milliseconds;
};
