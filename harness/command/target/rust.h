/* Builds Rust: the user's crate or file as an rlib, and an adapter over it as a shared library. */
#pragma once

#include "command/target/sources.h"
#include "command/target/tools.h"

struct rust_crate {
    /* Its name in `use`; its Cargo.toml, or NULL for a lone file; and its first source. The paths
     * are absolute. */
    char *name, *manifest, *root;
    /* Where that manifest or file lies. */
    char *folder;
};

/* The source that defines a backend table, or NULL. */
const char *rust_adapter_among(const struct sources *sources);
/* The rest of the sources, or else the adapter itself. Ends the command if rustc or cargo is
 * missing, or if they are not one crate. */
const struct rust_crate *rust_crate_of(const struct sources *sources);
/* The sources must have an adapter. */
bool rust_compile(const struct sources *sources, const char *output, enum noise noise);

/* Each builds a file of tests over the crate, in the place of the adapter. The first is a command
 * that lacks its output, and uses what rust_compile has built. The second is for a shell, and
 * makes a.out from nothing. */
struct words rust_words_for_test(const struct sources *sources, const char *test);
char *rust_command_for_test(const struct sources *sources, const char *test);
