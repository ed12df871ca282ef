/* The recorder: a shim in the program reports its calls, and the command writes them as a trace. */
#pragma once

/* Runs the program, whose words end in NULL. Returns its exit status, or dies by its signal. */
int record_program(char **words, const char *output);
