/* What the unit tests share. A test is a table of texts and what should become of them, and none
 * starts a process. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "command/finding/finding.h"
#include "command/target/target.h"
#include "core/base/util.h"

#define TEST(name)                                                                                 \
    static void name(void **state);                                                                \
    __attribute__((                                                                                \
        used, section("allocvet_tests"))) static const struct CMUnitTest *const entry_##name =     \
        &(const struct CMUnitTest)cmocka_unit_test(name);                                          \
    static void name(void **state)

struct example {
    const char *input, *expected;
};

/* Holds `function` to each example, and names all that differ. It frees the results. */
void check_examples(const struct example *examples, size_t count, char *(*function)(char *input));
#define EXPECT_TABLE(function, ...)                                                                \
    do {                                                                                           \
        static const struct example examples[] = {__VA_ARGS__};                                    \
        check_examples(examples, COUNT(examples), function);                                       \
    } while (0)

/* Cuts the text up to the next separator off `*rest`, without its blanks. NULL after the last. */
char *next_piece(char **rest, const char *separators);
/* Adds to a list, with the separator before all items but the first. */
#define append_item(list, separator, ...)                                                          \
    (append(list, "%s", **(list) ? (separator) : ""), append(list, __VA_ARGS__))

/* A trace is written on one line, with "; " between its statements. */
struct trace trace_from(const char *text);
char *line_of(const struct trace *trace);
enum op_kind kind_named(const char *keyword);
enum rule_id rule_with_id(const char *id);

/* A malloc with the profile linux, which has no code. */
struct target *example_target(void);
/* Reads "RULE FUNCTION WORD... [: TRACE]". support.c has the words. With a trace, it has been
 * confirmed, and the last statement is at fault. */
struct finding finding_from(const char *text);
/* Reads findings with "|" between them. */
struct findings findings_from(char *text);
void free_findings(struct findings *findings);
