/* The exceptions that ref:cii and ref:cii-checked raise. */
#include <stdio.h>
#include <stdlib.h>

#include "raise.h"

Except_Frame *Except_stack;
const Except_T Mem_Failed = {"Allocation failed"}, Assert_Failed = {"Assertion failed"};

void Except_raise(const Except_T *exception, const char *file, int line) {
    Except_Frame *frame = Except_stack;
    if (!frame) {
        fprintf(stderr, "Uncaught exception: %s, raised at %s:%d\n", exception->reason,
                file ? file : "?", line);
        abort();
    }
    frame->exception = exception;
    frame->file = file;
    frame->line = line;
    Except_stack = frame->prev;
    longjmp(frame->env, 1);
}
