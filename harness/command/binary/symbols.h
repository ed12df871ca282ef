/* The functions and lines of an instruction, read from a library's file and its debug data. */
#pragma once

#include "core/base/base.h"

/* Frames last as long as the command, so a pointer to one can be copied freely. */
struct frame {
    /* NULL or 0 where the library does not tell. `name` is the function as the file spells it,
     * which may be mangled. Baselines store that, since demanglers differ. */
    const char *function, *name, *file;
    unsigned line;
    /* What a report calls the library, and the instruction's address in its file. */
    const char *module;
    uint64_t offset;
    /* Its function is declared never to return, like a helper that prints and aborts. */
    bool never_returns;
    /* The library has debug data, though that may say nothing of this frame. */
    bool has_debug_data;
    /* The function that this one is inlined in, or NULL. */
    const struct frame *outer;
};

/* Keeps elfutils from asking a server for debug data. Call it before any thread starts. */
void symbols_stay_offline(void);
/* The innermost frame at an offset in the file at `path`. Any thread may call these. */
const struct frame *frame_at(const char *path, const char *module, uint64_t offset);
/* The frame at the start of a function, or NULL. */
const struct frame *frame_of_function(const char *path, const char *module, const char *function);
/* The first two bytes of a frame's instruction, which seldom hold an address; or 0. */
unsigned first_bytes_at(const char *path, const struct frame *frame);
/* The code of the function that a frame lies in, if that has a symbol. It needs no freeing. */
struct image;
bool code_of_function(const char *path, const struct frame *frame, struct image *image);
/* Visits the first instruction of each statement. The file names last as long as the command. */
void for_each_line(const char *path, const char *module,
                   void (*visit)(void *context, uint64_t offset, const char *file, unsigned line),
                   void *context);
/* Visits the line that defines a function, for each that has code: inlined or not, in any copy. */
typedef void definition_visitor(void *context, const char *function, const char *file,
                                unsigned line);
void for_each_definition(const char *path, const char *module, definition_visitor *visit,
                         void *context);
