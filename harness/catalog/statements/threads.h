/* What the statements that run on other threads share. */
#pragma once

#include "core/trace/op.h"

enum place { ON_ITS_THREAD, ON_THE_MAIN_THREAD, NOWHERE };

/* Starts the statement's thread if need be, and says where the statement can run. */
enum place assign_to_thread(const struct op *op);
/* The task that runs the body of the statement which its thread was last assigned. */
void run_assigned(int thread);
void end_thread(int thread, thread_task *last_task);
