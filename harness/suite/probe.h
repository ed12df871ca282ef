/* The words that probes are written in. A probe is for a rule that no trace can express. It is
 * plain C, and its file, up to the line PROBE_SOURCE, is also the body of its reproducer, where
 * reproducer/snippets/probe.inc defines the same words. */
#pragma once

#include "backend/backend.h"
#include "suite/check.h"

/* The target's general calls, whatever its interface names them. */
void *malloc_(size_t size);
void *calloc_(size_t count, size_t size);
void *realloc_(void *block, size_t size);
void free_(void *block);
/* Whether the last of those raised Assert_Failed with the caller's file and line. */
bool asserted_at_caller(void);

/* A symbol that the target itself defines, or NULL. */
void *find(const char *name);
/* Names the function that a finding from here on is about. */
void calling(const char *name);

/* Each of these ends the probe. A note tells of a shortfall, and fails only under --require. An
 * observation never fails. */
_Noreturn void probe_fail(const char *text, ...) PRINTF_LIKE(1, 2);
_Noreturn void probe_note(const char *text, ...) PRINTF_LIKE(1, 2);
_Noreturn void probe_observe(const char *text);
_Noreturn void probe_skip(const char *text, ...) PRINTF_LIKE(1, 2);
#define EXPECT(holds, ...) ((holds) ? (void)0 : probe_fail(__VA_ARGS__))

#define PROBE_SOURCE EMBED(probe_source, __FILE__)
#define PROBE(rule, function, ...) CHECK(rule, function, .source = probe_source, __VA_ARGS__)

/* Runs a probe statement. For the worker. */
struct strand;
void probe_run(struct strand *strand, const struct op *op);
