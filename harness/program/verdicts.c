/* The model's words, as the code that is shared with the worker has them in a reproducer. */
#include "program/given.h"

#define report_fatal(rule, ...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), _exit(1))
#define INSIST(rule, holds, ...) ((holds) ? (void)0 : report_fatal(rule, __VA_ARGS__))
#define INSIST_OR_STOP INSIST
#define give_up(...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), _exit(2))
#define exercise(rule) ((void)0)
#define enter(phase, rule) ((void)0)
#define leave() ((void)0)
#define ON_THE_WAY(kind, call) call

_Thread_local struct {
    /* If not 0, it fills no more of a block than this, to spend its time inside the allocator. */
    uint64_t most_filled;
    bool notes_frees, has_started_target;
    uint32_t identity;
} self;
