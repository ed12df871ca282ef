/* Processes that a target has started, and that have left their worker's process group, as a daemon
 * does. They become the command's children when the worker ends. */
#pragma once

/* Ends those whose worker has been reaped. The first may put that off until a later call. */
void end_leftovers_soon(void);
void end_leftovers(void);
