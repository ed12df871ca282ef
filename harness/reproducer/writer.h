/* What the parts of the reproducer's generator share. */
#pragma once

#include <stdio.h>

#include "reproducer/reproducer.h"

/* What a program needs. A line of a snippet that ends in //@name is kept only with that need. */
// clang-format off
#define NEEDS(X) \
    X(tracked) X(takes) X(resizes) X(resets) X(distinct) X(surplus) X(refusals) \
    X(threads) X(parallel) X(destructor) X(fork) X(limit) X(deny) X(measures) \
    X(supervised) X(flood) X(loads) X(fallback) X(upper) X(lower) X(probe) X(required)
// clang-format on

struct writer {
    const struct target *target;
    const struct binding *binding;
    const struct finding *finding;
    struct {
#define AS_FLAG(name) bool name;
        NEEDS(AS_FLAG)
#undef AS_FLAG
    } needs;
    /* The allocator's functions that it calls, as a set of kinds. */
    uint64_t calls;
    /* Functions that `main` refers to, and how many there are. */
    FILE *functions;
    unsigned function_count;
    /* Whether thread statements get threads, and whether this is a busy one. */
    bool has_threads, busy;
};

/* snippets.c */
enum snippet {
    SNIPPET_BLOCKS,
    SNIPPET_CONDITIONS,
    SNIPPET_LIBRARY,
    SNIPPET_CII,
    SNIPPET_PYMEM,
    SNIPPET_CUSTOM,
    SNIPPET_OBSTACK,
    SNIPPET_PROBE
};
void write_snippet(const struct writer *writer, FILE *out, enum snippet snippet);
/* The probe's own code, with the helpers that it uses. */
void write_probe(FILE *out, const char *source);
void write_string(FILE *out, const char *text);

/* binding.c: how the program reaches the allocator's functions, as NAME_ for each. */
void write_declarations(const struct writer *writer, FILE *out);
void write_set_up(const struct writer *writer, FILE *out);

/* statements.c. Writes statements up to their end, or up to `limit`. */
void write_statements(struct writer *writer, FILE *out, const struct op *op, const struct op *limit,
                      int depth);
void write_line(FILE *out, int depth, const char *text, ...) PRINTF_LIKE(3, 4);
void write_reset(struct writer *writer, FILE *out, int depth);

/* calls.c */
void write_call(struct writer *writer, FILE *out, const struct op *op, int depth);
/* Whether the rule is about one call's result, so that the program need not fill its blocks. */
bool is_about_one_call(enum rule_id rule);
struct text {
    char text[48];
};
struct text c_number(uint64_t number);
struct text c_name(uint32_t name);
