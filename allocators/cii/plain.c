/* ref:cii: Hanson's Mem interface over malloc. */
#include <stdlib.h>

#include "raise.h"

void *Mem_alloc(long nbytes, const char *file, int line) {
    require(nbytes > 0, file, line);
    return or_raise(malloc((size_t)nbytes), file, line);
}

void *Mem_calloc(long count, long nbytes, const char *file, int line) {
    require(count > 0 && nbytes > 0, file, line);
    return or_raise(calloc((size_t)count, (size_t)nbytes), file, line);
}

void *Mem_resize(void *ptr, long nbytes, const char *file, int line) {
    require(ptr && nbytes > 0, file, line);
    return or_raise(realloc(ptr, (size_t)nbytes), file, line);
}

void Mem_free(void *ptr, const char *file, int line) {
    free(ptr);
}
