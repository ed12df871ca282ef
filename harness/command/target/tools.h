/* The command lines of compilers and build tools. */
#pragma once

#include "core/base/base.h"

/* They own their items, and the one after the last is NULL. */
struct words {
    char **items;
    size_t count;
};

void add_word(struct words *words, const char *word);
/* Unless it is there already. */
void add_new_word(struct words *words, const char *word);
#define ADD_WORDS(words, ...) add_word_list(words, (const char *const[]){__VA_ARGS__, NULL})
/* The list ends in NULL, or is NULL. */
void add_word_list(struct words *words, const char *const *list);
bool has_word(const struct words *words, const char *word);
void words_free(struct words *words);
/* As a shell would read them. */
char *words_text(const struct words *words);
/* A shell command that runs them in a folder, or with NULL in the current one. The text of `ending`
 * follows them, and in that $OLDPWD is where the shell was before. */
char *command_in_folder(const char *folder, const struct words *words, const char *ending);

bool can_run(const char *program);

/* How much of what a tool prints is shown, on standard error. */
enum noise { SHOW_WARNINGS, SHOW_ERRORS, SHOW_NOTHING };

struct tool_run {
    enum noise noise;
    /* What to install if the tool is missing; and a file for its standard output, or NULL. */
    const char *package, *output;
};
/* Returns whether it succeeded. */
bool run_tool(const struct words *words, struct tool_run how);
