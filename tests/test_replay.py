"""Replaying and shrinking traces and logs, and recording programs."""

import os
import signal
from pathlib import Path

import pytest

from support import (ALLOCVET, BUILD, ROOT, Report, allocvet, assert_reproduces, compile_c, library,
                     reference, run, shared_library, statements, status_on)

LOGS = ROOT / "tests/logs"


@pytest.mark.parametrize("target", ["system", "ref:freelist", "ref:cii", "ref:mem", "ref:obstack"])
def test_the_corpus_replays_clean(target):
    Report("replay", target, ROOT / "corpus").assert_clean()


@pytest.mark.parametrize("trace, variant, rule", [
    ("product-wraps", "calloc-product-wraps", "size.product-overflow"),
    ("refusal-sets-errno", "no-errno-when-early", "errno.enomem"),
    ("calloc-after-reuse", "calloc-dirty-when-large", "calloc.zero"),
    ("realloc-of-aligned-block", "realloc-forgets-alignment", "realloc.keeps-prefix"),
    ("failed-realloc-in-full-heap", "realloc-frees-when-exhausted", "realloc.failure-keeps-block"),
    ("free-with-failing-calls", "free-changes-errno", "free.keeps-errno"),
    ("block-outlives-thread", "destructor-uses-dead-cache", "call.crash"),
    ("counter-wraps", "counter-wraps", "block.overlap"),
])
def test_regression_trace_catches_its_fault(trace, variant, rule):
    Report("replay", library(variant), ROOT / f"corpus/regressions/{trace}.trace").failure(rule)


@pytest.mark.parametrize("text, line, cause", [
    ("a = mallok 1", 1, "unknown operation"), ("\n# c\na = malloc", 3, "needs a size"),
    ("a = malloc -1", 1, "not a number"), ("a = malloc 18446744073709551616", 1, "not a number"),
    ("a = malloc max+1", 1, "not a number"), ("malloc 1", 1, "needs a name"),
    ("a = malloc 1 2", 1, "unexpected '2'"), ("free a", 1, "names no block"),
    ("a = malloc 1\nfree a\nfree a", 3, "already freed"), ("end", 1, "nothing to close"),
    ("repeat 2\nverify", 1, "has no end"), ("allocvet-trace 2", 1, "version"),
    ("thread 64\nend", 1, "1 to 63"), ("thread 1\nthread 2", 2, "main thread"),
    ("deny open", 1, "none of mmap"), ("parallel\nverify", 2, "only thread and busy"),
    ("parallel\nbusy 1\na = malloc 1\nend", 4, "must free"), ("probe calloc.zero 0", 1, "probe"),
    ("repeat 1\n" * 65, 65, "nest deeper"), ("repeat 100000\nrepeat 100000\nend", 3, "limit"),
    pytest.param("#" * 70000, 1, "longer than", id="long"), ("a = malloc 1\n\0", 2, "zero byte"),
    ("= Start\n+ 0x10 zz\n- 0x10\n", 2, "mtrace"), ("< 0x10\n+ 0x20 0x1\n", 2, "followed by"),
    ("1\n2\n3\n1\na 0 1\n", 5, "ends after 1 of the 3"), ("1\n1\n1\n1\na 7 1", 5, "ids"),
    ("1\n1\n1\n1\na 0", 5, "size"), ("1\n2\n", 2, "header"),
])
def test_malformed_file_exits_2_with_line_and_cause(text, line, cause):
    Path("bad").write_text(text)
    done = allocvet("replay", "system", "bad")
    assert done.returncode == 2 and f"bad:{line}: " in done.stderr and cause in done.stderr


def summary_of(path):
    report = Report("replay", "ref:freelist", path)
    report.assert_clean()
    return report.target["files"][0]


def test_mtrace_log_with_its_quirks():
    file = summary_of(LOGS / "quirks.mtrace")
    assert (file["format"], file["calls"], file["peak_live_bytes"]) == ("mtrace", 7, 320)
    assert [(c["caller"], c["bytes"]) for c in file["never_freed"]["callers"]] == [
        ("/opt/my app/lib.so:[0x2210]", 256), ("./app:[0x1234]", 64)]
    assert file["unknown_frees"]["callers"] == [
        {"caller": "./app:[0x1200]", "blocks": 1, "bytes": 0, "line": 5}]


@pytest.mark.parametrize("tail", ["@ ./app:[0x12", "+ 0x55", "< 0x10\n"])
def test_mtrace_log_may_stop_in_the_middle(tail):
    Path("cut").write_text("= Start\n+ 0x10 0x8\n" + tail)
    file = summary_of("cut")
    assert file["calls"] == 1 and "line 3" in file["remark"]


def test_rep_file_with_its_quirks():
    file = summary_of(LOGS / "quirks.rep")
    assert (file["format"], file["calls"], file["peak_live_bytes"]) == ("rep", 10, 5000000350)
    assert (file["never_freed"]["blocks"], file["unknown_frees"]["blocks"]) == (2, 1)
    assert "all 10 were run" in file["remark"]


SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(" ", "\t ").encode(),
    "no-break": lambda text: text.replace(" ", "\u00a0").encode(),
    "blank": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "upper": lambda text: text.upper().encode(),
    "unended": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("clean", [LOGS / "quirks.mtrace", LOGS / "quirks.rep",
                                   ROOT / "corpus/regressions/block-outlives-thread.trace"])
def test_files_as_people_save_them(clean):
    def figures(file):
        return (file["format"], file["calls"], file["peak_live_bytes"],
                file["never_freed"]["bytes"], file["unknown_frees"]["blocks"])

    expected = figures(summary_of(clean))
    for name, save in SAVED_AS.items():
        Path(name).write_bytes(save(clean.read_text()))
        assert figures(summary_of(name)) == expected, name


@pytest.mark.parametrize("allocator", ["libc_malloc_debug.so.0", reference("debug")])
def test_real_mtrace_log(allocator):
    Path("leak.c").write_text("""#include <mcheck.h>
        #include <stdlib.h>
        int main() { mtrace(); free(realloc(malloc(10), 5000)); return !malloc(0x4d); }""")
    program = compile_c("leak.c", "leak", "-w", "-fno-builtin")
    run(program, env={"LD_PRELOAD": str(allocator), "MALLOC_TRACE": "log"})
    assert summary_of("log")["never_freed"]["bytes"] == 0x4d
    script = run("mtrace", "log").stdout
    assert "Memory not freed" in script and script.count(" at ") == 1 and "0x4d" in script


def test_long_log_streams_in_little_memory():
    with open("long", "w") as log:
        log.writelines(f"+ {n * 16:#x} 0x20\n- {n * 16:#x}\n" for n in range(1, 1000001))
    done = run("/usr/bin/python3", "-c", "import resource, subprocess, sys;"
               "subprocess.run(sys.argv[1:], check=True);"
               "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)",
               ALLOCVET, "replay", "system", "long")
    assert "2000000 calls" in done.stdout and int(done.stdout.split()[-1]) < 32 * 1024


def test_foreground_replay_stops_in_gdb():
    Path("t").write_text("a = malloc 777\n")
    done = run("gdb", "-q", "-nx", "-batch", "-ex", "run", "-ex", "bt", "--args", ALLOCVET,
               "replay", "--foreground", library("crashes-at-one-size"), "t")
    assert "SIGSEGV" in done.stdout and "malloc (size=777) at " in done.stdout
    Path("t").write_text("a = malloc max\n")
    done = allocvet("replay", "--foreground", library("no-errno-when-early"), "t")
    assert done.returncode == -signal.SIGABRT and "FAIL errno.enomem" in done.stderr


THREADED = """#include <pthread.h>
    #include <stdlib.h>
    static void *slots[64];
    static void *work(void *unused) {
        for (int i = 0; i < 5000; i++)
            free(__atomic_exchange_n(&slots[i % 64], realloc(malloc(i % 99), i % 500 + 1), 5));
    }
    int main(int argc, char **argv) {
        pthread_t threads[4];
        for (int i = 0; i < 4; i++) pthread_create(&threads[i], 0, work, 0);
        for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
        if (argc > 1 && malloc(777)) abort();
        return 7;
    }"""


def threaded_program():
    Path("threaded.c").write_text(THREADED)
    return compile_c("threaded.c", "threaded", "-w", "-fno-builtin")


@pytest.mark.parametrize("command", [
    ["git", "init", "-q", "repository"], ["/usr/bin/python3", "-c", "import json; print(6 * 7)"],
    ["sh", "-c", "ls /nowhere; exec ls -d /"], None])
def test_recording_leaves_the_program_alone_and_replays(command):
    command = command or [threaded_program()]
    plain, recorded = run(*command), allocvet("record", "-o", "calls", "--", *command)
    assert (recorded.returncode, recorded.stdout, recorded.stderr) == (
        plain.returncode, plain.stdout, plain.stderr)
    for target in ("system", "ref:freelist"):
        report = Report("replay", target, "calls")
        report.assert_clean()
        assert report.target["files"][0]["calls"] > 20


def test_recording_survives_a_crash_and_shrinks():
    done = allocvet("record", "-o", "calls", "--", threaded_program(), "crash")
    lines = statements("calls")
    assert done.returncode == -signal.SIGABRT and lines[-1].endswith("malloc 777")
    assert sum("realloc" in line for line in lines) == 20000 and "thread 4" in lines
    failure = Report("shrink", library("realloc-copies-short"), "calls").failure(
        "realloc.keeps-prefix")
    assert len(statements(failure["trace"])) <= 8
    assert_reproduces(failure, library("realloc-copies-short"), None)


def test_a_mistyped_program_loses_no_recording():
    Path("calls").write_text("precious")
    done = allocvet("record", "-o", "calls", "--", "./absent")
    assert (done.returncode, Path("calls").read_text()) == (2, "precious")


def test_a_fault_that_needs_no_race_is_not_blamed_on_one():
    Path("t").write_text("parallel\nthread 1\nrepeat 2000\na = malloc 32\nend\nend\nend\n")
    failure = Report("shrink", library("same-block-twice"), "t").failure("block.overlap")
    assert "parallel" not in statements(failure["trace"])


def reproducer_of_race(member):
    """Found without luck, on a library that waits inside a call for a second thread. It takes
    both calls and their size, so shrinking leaves them alone."""
    waits = shared_library("""
        #include <stdlib.h>
        #include <unistd.h>
        void *__libc_malloc(size_t), __libc_free(void *);
        static _Atomic int inside, has_waited;
        void *malloc(size_t size) { return __libc_malloc(size); }
        void free(void *block) { __libc_free(block); }
        void free_sized(void *block, size_t size) {
            if (size == 3000 && inside++) abort();
            if (size == 3000 && !has_waited++) usleep(500000);
            inside -= size == 3000;
            __libc_free(block);
        }""", "waits.so")
    members = (member.format(thread=thread, calls=f"{name} = malloc 3000\nfree_sized {name}\n")
               for thread, name in ((1, "a"), (2, "b")))
    Path("t").write_text(f"parallel\n{''.join(members)}end\n")
    failure = Report("replay", waits, "t", "--shrink-time", "0.5").failure("thread.parallel")
    return compile_c(failure["reproducer"], "reproducer", "-O2")


def test_reproducer_makes_every_attempt_at_a_race_however_long_it_has_run():
    reproducer_of_race("busy {thread} 10\n{calls}end\n")
    source, = Path("allocvet-out").glob("*.c")
    Path("late.c").write_text("long clock(void) { return 2000000000; }\n")
    program = compile_c(source, "late", "late.c")
    # Each attempt starts with an alarm.
    watch = shared_library("""
        #include <unistd.h>
        unsigned alarm(unsigned seconds) { static int n; if (++n == 20) _exit(7); return 0; }""",
                           "watch.so")
    assert status_on(program, watch) == 7
    assert status_on(program, reference("freelist")) == 0


def test_reproducer_races_on_one_processor():
    program = reproducer_of_race("thread {thread}\nrepeat 15000\n{calls}end\nend\n")
    one = {min(os.sched_getaffinity(0))}
    assert status_on(program, library("missing-lock"),
                     preexec_fn=lambda: os.sched_setaffinity(0, one)) != 0
    assert status_on(program, reference("freelist")) == 0


@pytest.mark.parametrize("member, counts", [
    ("thread {thread}\nrepeat 2000\n{calls}end\nend\n", True),
    ("busy {thread} 2000\n{calls}end\n", False),
])
def test_reproducer_puts_off_its_alarm_while_threads_make_progress(member, counts):
    program = reproducer_of_race(member)
    # Only the main thread starts attempts, so an alarm from another one answers progress.
    watch = shared_library("""
        #define _GNU_SOURCE
        #include <unistd.h>
        unsigned alarm(unsigned seconds) { if (gettid() != getpid()) _exit(3); return 0; }""",
                           "watch.so")
    assert status_on(program, watch) == (3 if counts else 0)


def test_reproducer_of_a_busy_thread_frees_with_the_true_size():
    program = reproducer_of_race("busy {thread} 10\n{calls}end\n")
    for size, status in ((3000, 0), (32, 3)):
        strict = shared_library("#include <unistd.h>\nvoid free_sized(void *block, size_t size)"
                                f"{{ if (size != {size}) _exit(3); }}", "strict.so")
        assert status_on(program, strict) == status


def test_child_of_a_reproducer_does_not_wait_for_a_name_that_a_lost_thread_locked():
    # A fork waits until another thread is inside the call, so the fault needs no luck.
    faulty = shared_library("""
        #include <pthread.h>
        #include <stdlib.h>
        #include <unistd.h>
        void *__libc_malloc(size_t), __libc_free(void *);
        static _Atomic int inside;
        void *malloc(size_t size) { return __libc_malloc(size); }
        void free(void *block) { __libc_free(block); }
        void free_sized(void *block, size_t size) {
            if (size == 3000 && inside++) abort();
            if (size == 3000) usleep(100000), inside--;
            __libc_free(block);
        }
        static void wait(void) { for (int i = 0; i < 100 && !inside; i++) usleep(1000); }
        __attribute__((constructor)) static void start(void) { pthread_atfork(wait, 0, 0); }""",
                            "faulty.so")
    calls = "a = malloc 3000\nfree_sized a\n"
    Path("t").write_text(f"parallel\nthread 1\nrepeat 8\nfork\n{calls}end\nend\nend\n"
                         f"busy 2\n{calls}end\nend\n")
    failure = Report("replay", faulty, "t", "--shrink-time", "0.1").failure("fork.child-allocates")
    assert_reproduces(failure, faulty, None)


def test_reproducer_sees_an_empty_block_handed_out_again():
    Path("t").write_text("a = malloc 0\na = realloc a max\nb = malloc 0\n")
    faulty = library("realloc-frees-on-failure")
    failure = Report("replay", faulty, "t").failure("realloc.failure-keeps-block")
    assert_reproduces(failure, faulty, reference("freelist"))


def test_loop_of_no_rounds_keeps_its_calls():
    text = "repeat 0\n  a = malloc 8\n  free a\n  free a\nend\n"
    assert run(BUILD / "objects/tests/reprint", input=text).stdout == text
