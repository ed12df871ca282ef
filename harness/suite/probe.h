/* The words that probes are written in. A probe is for a rule that no trace can express. It is
 * plain C, and its file, up to END_OF_SHARED_CODE, is also the body of its reproducer, where
 * reproducer/snippets/probe.inc defines the same words. */
#pragma once

#include "backend/backend.h"
#include "suite/check.h"

/* The target's general calls, whatever its interface names them. */
void *malloc_(size_t size);
void *calloc_(size_t count, size_t size);
void *realloc_(void *block, size_t size);
void free_(void *block);

/* Names the function that a finding from here on is about. */
void calling(const char *name);

/* Each of these ends the probe. A note tells of a shortfall, and fails only under --require. An
 * observation never fails. */
_Noreturn void probe_fail(const char *text, ...) PRINTF_LIKE(1, 2);
_Noreturn void probe_note(const char *text, ...) PRINTF_LIKE(1, 2);
_Noreturn void probe_observe(const char *text);
_Noreturn void probe_skip(const char *text, ...) PRINTF_LIKE(1, 2);
#define EXPECT(holds, ...) ((holds) ? (void)0 : probe_fail(__VA_ARGS__))

/* A probe's code is for its own reproducer alone. */
#undef END_OF_SHARED_CODE
#define END_OF_SHARED_CODE EMBED(probe_source, __FILE__)
#define PROBE(rule, function, ...) CHECK(rule, function, .source = probe_source, __VA_ARGS__)
