/* The Mem and Except interfaces of Hanson's "C Interfaces and Implementations", as ref:cii and
 * ref:cii-checked implement them. The names and the frame's layout are those of the book. */
#ifndef ALLOCVET_CII_H
#define ALLOCVET_CII_H

#include <setjmp.h>
#include <stddef.h>

/* Exceptions are told apart by address. */
typedef struct Except_T {
    const char *reason;
} Except_T;

typedef struct Except_Frame {
    struct Except_Frame *prev;
    jmp_buf env;
    const char *file;
    int line;
    const Except_T *exception;
} Except_Frame;

extern Except_Frame *Except_stack;
extern const Except_T Mem_Failed, Assert_Failed;

/* Pops the top frame and jumps to it. With no frame it prints the exception and aborts. */
_Noreturn void Except_raise(const Except_T *exception, const char *file, int line);

/* TRY ... EXCEPT(e) ... ELSE ... END_TRY; An exception that no clause takes is raised again. Do not
 * jump out of the TRY part, and declare locals that it changes volatile. */
#define RAISE(exception) Except_raise(&(exception), __FILE__, __LINE__)
#define RERAISE Except_raise(except_frame.exception, except_frame.file, except_frame.line)
#define TRY                                                                                        \
    do {                                                                                           \
        volatile Except_Frame except_frame = {.prev = Except_stack};                               \
        volatile int except_pending = 0;                                                           \
        Except_stack = (Except_Frame *)&except_frame;                                              \
        if (setjmp(Except_stack->env) == 0) {
#define EXCEPT(e)                                                                                  \
    }                                                                                              \
    else if (except_frame.exception == &(e)) {
#define ELSE                                                                                       \
    }                                                                                              \
    else if (except_frame.exception) {
#define END_TRY                                                                                    \
    }                                                                                              \
    else except_pending = 1;                                                                       \
    Except_stack = except_frame.prev;                                                              \
    if (except_pending)                                                                            \
        RERAISE;                                                                                   \
    }                                                                                              \
    while (0)

/* None returns NULL: a request that cannot be met raises Mem_Failed at `file` and `line`. A size or
 * count below 1, or a resize of NULL, raises Assert_Failed. */
void *Mem_alloc(long nbytes, const char *file, int line);
void *Mem_calloc(long count, long nbytes, const char *file, int line);
void *Mem_resize(void *ptr, long nbytes, const char *file, int line);
void Mem_free(void *ptr, const char *file, int line);

/* NEW and NEW0 evaluate their argument once; FREE and RESIZE evaluate `ptr` twice. */
#define ALLOC(nbytes) Mem_alloc((nbytes), __FILE__, __LINE__)
#define CALLOC(count, nbytes) Mem_calloc((count), (nbytes), __FILE__, __LINE__)
#define NEW(ptr) ((ptr) = ALLOC((long)sizeof *(ptr)))
#define NEW0(ptr) ((ptr) = CALLOC(1, (long)sizeof *(ptr)))
#define RESIZE(ptr, nbytes) ((ptr) = Mem_resize((ptr), (nbytes), __FILE__, __LINE__))
#define FREE(ptr) ((void)(Mem_free((ptr), __FILE__, __LINE__), (ptr) = NULL))

#endif
