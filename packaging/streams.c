/* Linked with a target's objects. An object that was compiled for a program, without -fPIC, expects
 * the standard streams close by, so a shared library can only hold it if it has its own. */
extern char _IO_2_1_stdin_[], _IO_2_1_stdout_[], _IO_2_1_stderr_[];

#define LOCAL __attribute__((weak, visibility("hidden")))
LOCAL void *stdin = _IO_2_1_stdin_;
LOCAL void *stdout = _IO_2_1_stdout_;
LOCAL void *stderr = _IO_2_1_stderr_;
