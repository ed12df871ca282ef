/* The log that mtrace writes, read back from a file in memory. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "worker/script/probe_tools.h"

static char log_text[8192];

static bool read_log(int file) {
    fflush(NULL);
    memset(log_text, 0, sizeof log_text);
    return pread(file, log_text, sizeof log_text - 1, 0) > 0;
}

static void expect_logged(const char *sign, void *block, const char *size) {
    char line[64];
    snprintf(line, sizeof line, "%s %p%s\n", sign, block, size);
    EXPECT(strstr(log_text, line), "the log lacks the line '%s ADDRESS%s'", sign, size);
}

static void check_one_log(int file, int is_first) {
    void (*start)(void) = needed("mtrace"), (*stop)(void) = needed("muntrace");
    start();
    void *first = served(malloc_(0x123)), *cleared = served(calloc_(3, 0x11)),
         *second = served(realloc_(first, 0x4567));
    /* A second start must not lose what has been logged. */
    start();
    free_(cleared);
    stop();
    free_(malloc_(0x789));
    if (!read_log(file) && is_first)
        probe_skip("mtrace writes nothing; glibc has it in libc_malloc_debug.so.0");
    EXPECT(strncmp(log_text, "= Start\n", 8) == 0 && strstr(log_text, "= End\n"),
           "the %s log lacks '= Start' or '= End'", is_first ? "first" : "second");
    EXPECT(!strstr(log_text, "stale"), "it did not empty the file first");
    expect_logged("+", first, " 0x123");
    expect_logged("+", cleared, " 0x33");
    expect_logged("<", first, "");
    expect_logged(">", second, " 0x4567");
    expect_logged("-", cleared, "");
    EXPECT(!strstr(log_text, " 0x789\n"), "it logged a call after muntrace");
}

static void check_giant_log(int file) {
    void (*start)(void) = needed("mtrace"), (*stop)(void) = needed("muntrace");
    char size[32];
    snprintf(size, sizeof size, " %#zx", giant_size());
    start();
    void *fresh = served(malloc_(giant_size())),
         *grown = served(realloc_(served(malloc_(1)), giant_size()));
    stop();
    read_log(file);
    expect_logged("+", fresh, size);
    expect_logged(">", grown, size);
}

static void logs_calls(unsigned with_giant) {
    char path[64];
    int file = memfd_create("mtrace", 0);
    if (file < 0)
        probe_skip("the system refused a file in memory");
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    setenv("MALLOC_TRACE", path, 1);
    calling("mtrace");
    int next_descriptor = dup(file);
    close(next_descriptor);
    check_one_log(file, 1);
    if (with_giant && giant_size()) {
        check_giant_log(file);
        return;
    }
    EXPECT(dup(file) == next_descriptor, "muntrace left the log open");
    for (int line = 0; line < 1000; line++)
        dprintf(file, "stale\n");
    /* A daemon has closed its input, so the log gets descriptor 0. */
    close(STDIN_FILENO);
    check_one_log(file, 0);
}

END_OF_SHARED_CODE;
PROBE(RULE_MTRACE, logs_calls, FIRST_PARTS(2));
