/* The words that probes are written in. A probe is for a rule that no trace can express. It is
 * plain C, and its file, up to END_OF_SHARED_CODE, is also the body of its reproducer, where
 * command/reproducer/snippets/probe.inc defines the same words. */
#pragma once

#include "core/protocol/check.h"
#include "worker/target/backend.h"

/* The target's general calls, whatever its interface names them. */
void *probe_call(enum op_kind kind, void *block, uint64_t first, uint64_t second);
#define malloc_(...) probe_call(OP_MALLOC, NULL, (__VA_ARGS__), 0)
#define calloc_(count, size) probe_call(OP_CALLOC, NULL, count, size)
#define realloc_(block, size) probe_call(OP_REALLOC, block, size, 0)
#define reallocarray_(block, count, size) probe_call(OP_REALLOCARRAY, block, count, size)
#define aligned_alloc_(alignment, size) probe_call(OP_ALIGNED_ALLOC, NULL, alignment, size)
#define memalign_(alignment, size) probe_call(OP_MEMALIGN, NULL, alignment, size)
#define valloc_(size) probe_call(OP_VALLOC, NULL, size, 0)
#define pvalloc_(size) probe_call(OP_PVALLOC, NULL, size, 0)
#define posix_memalign_(result, alignment, size)                                                   \
    (!(*(result) = probe_call(OP_POSIX_MEMALIGN, NULL, alignment, size)))
#define free_(block) probe_call(OP_FREE, block, 0, 0)

/* Names the function that a finding from here on is about. */
void calling(const char *name);

/* Comes before a fork, so that a failure afterwards gets the stack of this child if it dies. */
void forking(void);
/* Comes after it in the parent, so that the child is held to --memory. */
void forked(pid_t child);

/* Each of these ends the probe. A note tells of a shortfall, and fails only under --require. An
 * observation never fails. */
enum probe_ending { PROBE_FAILS, PROBE_NOTES, PROBE_OBSERVES, PROBE_SKIPS };
_Noreturn void probe_end(enum probe_ending ending, const char *text, ...) PRINTF_LIKE(2, 3);
#define probe_fail(...) probe_end(PROBE_FAILS, __VA_ARGS__)
#define probe_note(...) probe_end(PROBE_NOTES, __VA_ARGS__)
#define probe_observe(...) probe_end(PROBE_OBSERVES, __VA_ARGS__)
#define probe_skip(...) probe_end(PROBE_SKIPS, __VA_ARGS__)
#define EXPECT(holds, ...) ((holds) ? (void)0 : probe_fail(__VA_ARGS__))

/* A probe's code is for its own reproducer alone. */
#undef END_OF_SHARED_CODE
#define END_OF_SHARED_CODE EMBED(probe_source, __FILE__)
#define PROBE(rule, function, ...) CHECK(rule, function, .source = probe_source, __VA_ARGS__)
