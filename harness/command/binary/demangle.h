/* The names of C++ functions as their source has them. The caller frees each result. */
#pragma once

/* With its scope and its parameters. Any other symbol stays as it is, and NULL stays NULL. */
char *demangled(const char *symbol);
/* What the options call it: a function of the global namespace goes by its bare name. */
char *plain_name(const char *symbol);
/* The whole path of a function in Rust, or NULL for any other symbol. */
char *rust_path_of(const char *symbol);
