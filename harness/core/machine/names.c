/* The names of error numbers and signals, which glibc has only from 2.32 on. These are the ones
 * that an allocator is likely to meet. */
#include <signal.h>

#include "core/machine/machine.h"

#define NAMED(prefix, name) [prefix##name] = #prefix #name

const char *name_of_error(int error) {
    static const char *const names[] = {
        NAMED(E, PERM),      NAMED(E, NOENT),  NAMED(E, SRCH),    NAMED(E, INTR),
        NAMED(E, IO),        NAMED(E, 2BIG),   NAMED(E, BADF),    NAMED(E, AGAIN),
        NAMED(E, NOMEM),     NAMED(E, ACCES),  NAMED(E, FAULT),   NAMED(E, BUSY),
        NAMED(E, EXIST),     NAMED(E, NODEV),  NAMED(E, INVAL),   NAMED(E, NFILE),
        NAMED(E, MFILE),     NAMED(E, NOTTY),  NAMED(E, FBIG),    NAMED(E, NOSPC),
        NAMED(E, DOM),       NAMED(E, RANGE),  NAMED(E, NOSYS),   NAMED(E, OVERFLOW),
        NAMED(E, OPNOTSUPP), NAMED(E, NOBUFS), NAMED(E, TIMEDOUT)};
    return (size_t)error < COUNT(names) ? names[error] : NULL;
}

const char *name_of_signal(int number) {
    static const char *const names[] = {
        NAMED(SIG, HUP),  NAMED(SIG, INT),  NAMED(SIG, QUIT), NAMED(SIG, ILL),  NAMED(SIG, TRAP),
        NAMED(SIG, ABRT), NAMED(SIG, BUS),  NAMED(SIG, FPE),  NAMED(SIG, KILL), NAMED(SIG, USR1),
        NAMED(SIG, SEGV), NAMED(SIG, USR2), NAMED(SIG, PIPE), NAMED(SIG, ALRM), NAMED(SIG, TERM),
        NAMED(SIG, XCPU), NAMED(SIG, XFSZ), NAMED(SIG, SYS)};
    return (size_t)number < COUNT(names) ? names[number] : NULL;
}
