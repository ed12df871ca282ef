/* Files and folders, for the command. */
#pragma once

#include "base/base.h"

bool make_directories(const char *path);
bool is_directory(const char *path);
bool is_regular_file(const char *path);
/* The file itself, or every visible file below a folder in name order. */
void list_files(const char *path, char ***files, size_t *count);
/* Replaces a file whole or not at all. */
bool write_file(const char *path, const char *text);
/* A template for mkstemp or mkdtemp under $TMPDIR. */
char *temporary_template(void);
/* A file that is installed with the command, found relative to it. */
char *support_path(const char *name);
