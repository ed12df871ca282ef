/* Temporary files that several steps of the command share, such as a drafted adapter. */
#pragma once

/* A new, empty folder. It lasts until remove_scratch, which the command also calls when it exits or
 * is interrupted. */
char *scratch_folder(void);
/* Writes a file into a new one, and returns its path. */
char *scratch_file(const char *name, const char *text);
/* Removes one early. Nothing at all is left once the last has gone. */
void remove_scratch_folder(const char *folder);
void remove_scratch(void);
