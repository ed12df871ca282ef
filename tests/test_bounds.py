"""A bound never turns a sign of trouble into a pass, and a check passes only on what ran."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from small_heaps import over_glibc, plain, save, trace, wrapper
from support import ALLOCVET, ROOT, Report, allocvet, assert_reproduces, statements, wait_until

FORMATS = ("json", "junit", "markdown", "html", "sarif")
SPIN = """#include <time.h>
    static void spin(long microseconds) {
        for (long end = clock() + microseconds; clock() < end;) {} }
    """
CRASH = "*(volatile int *)0 = 1"


def in_every_format(*arguments):
    done = allocvet(*arguments, *[f"--report={form}={form}" for form in FORMATS])
    return done, [done.stdout] + [Path(form).read_text().replace("&#95;", "_") for form in FORMATS]


def test_a_leak_is_followed_beyond_the_time_limit():
    target = over_glibc(top=SPIN + "static int calls;", free="return",
                        malloc='if (++calls == 500 && !unlink("first")) spin(1500000)')
    Path("first").touch()
    report = Report("replay", target, trace("steady; a = malloc 4000; free a; end"), "--part-time",
                    "0.3", "--memory", "300m", "--shrink-time", "0.001")
    assert report.failure("reuse.levels-off") and not Path("first").exists()


def test_growth_that_cannot_be_decided_exits_2_and_says_what_to_raise():
    """Only the last size of each part leaks, and the time is up long before."""
    target = over_glibc(top=SPIN, malloc="spin(5); if (size == 72) memset(malloc(400), 1, 400)")
    done, reports = in_every_format("check", target, "--only", "reuse.levels-off", "--part-time",
                                    "0.05", "-j", "1")
    assert done.returncode == 2
    assert all("still growing" in text and "raise --part-time" in text
               for text in reports + [done.stderr])
    assert "had not levelled off when time ran out" in done.stdout
    assert not json.loads(Path("sarif").read_text())["runs"][0]["invocations"][0][
        "executionSuccessful"]


def test_a_slow_allocator_that_does_not_grow_is_not_undecided():
    report = Report("check", over_glibc(top=SPIN, malloc="spin(5)"), "--only",
                    "reuse.levels-off,free.null", "--part-time", "0.05")
    report.assert_clean()
    assert "reuse.levels-off" in report.target["cut_short"]


def test_a_campaign_finds_a_leak_of_small_blocks():
    target = over_glibc(top="static unsigned n;",
                        free="if (block && ((size_t *)block)[-1] < 128 && n++ % 2) return")
    failure = Report("fuzz", target, "--only", "reuse.levels-off", "--max-findings", "1", "--time",
                     "200", "--memory", "300m", "--shrink-time", "0.001"
                     ).failure("reuse.levels-off")
    assert "a = malloc 48" in statements(failure["trace"])


RUNAWAYS = {
    "mapping": "memset(mmap(0, 1 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, 1 << 20)",
    "reserve": "{ static char *at; at = at ?: mmap(0, 1L << 40, 3, MAP_PRIVATE | MAP_ANONYMOUS "
               "| MAP_NORESERVE, -1, 0); memset(at += 1 << 20, 1, 1 << 20); }"}


@pytest.mark.parametrize("way", RUNAWAYS)
def test_a_small_request_that_eats_memory_is_a_failure(way):
    target = over_glibc(malloc=f"while (size == 3000) {RUNAWAYS[way]}")
    failure = Report("replay", target, trace("a = malloc 3000"), "--memory", "400m",
                     "--shrink-time", "0.001").failure("call.hang", "malloc")
    assert "ever more memory" in failure["message"] and failure["stack"]
    assert_reproduces(failure, target, None)


def test_a_pool_that_outgrows_the_memory_is_undecided():
    fill = "memset(mmap(0, 300 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, 300 << 20)"
    target = over_glibc(top="static int has_pool;",
                        malloc=f"if (size == 777 && !has_pool++) {fill}")
    arguments = ("replay", target, trace("a = malloc 777"))
    report = Report(*arguments, "--memory", "200m")
    assert (report.status, report.failures) == (2, []) and "raise --memory" in report.process.stderr
    Report(*arguments).assert_clean()


def test_a_crash_in_a_check_that_only_gives_notes_is_a_failure():
    target = over_glibc(memalign=f"if (alignment == 2 << 20 && size > alignment) {CRASH}")
    failure = Report("check", target, "--only", "block.always-refused").failure("call.crash")
    assert statements(failure["trace"]) == ["a = memalign 2097152 4194304"]
    assert_reproduces(failure, target, None)


@pytest.mark.parametrize("release, calls, options", [
    (f"if (madvise((void *)((uintptr_t)block + 8191 & -4096), 4096, MADV_DONTNEED)) {CRASH}",
     "a = malloc 100000; mlock a; free a", []),
    (CRASH, "fork; a = malloc 100000; free a; end", ["--profile", "posix2024"])],
    ids=["with a locked block", "in a child that it does not need"])
def test_a_crash_under_a_condition_that_only_gives_notes_is_a_failure(release, calls, options):
    target = over_glibc(free=f"if (block && ((size_t *)block)[-1] >> 16 == 1) {release}")
    Report("replay", target, trace(calls), *options).failure("call.crash", "free")


@pytest.mark.parametrize("size", [777, 16], ids=["in the trace", "in the survey"])
def test_a_call_that_stood_still_once_is_a_failure(size):
    Path("once").touch()
    target = over_glibc(malloc=f'if (size == {size} && !unlink("once")) pause()')
    report = Report("replay", target, trace("a = malloc 777"), "--timeout", "0.5")
    failure = report.failure("call.hang", "malloc")
    assert report.status == 1 and failure["stack"] and failure["reproduced"] == 0
    assert statements(failure["trace"]) == [f"a = malloc {size}"]


def test_a_worker_that_was_not_scheduled_has_not_hung():
    stop = 'FILE *f = fopen("pid.new", "w"); fprintf(f, "%d", getpid()); fclose(f); ' \
           'rename("pid.new", "pid"); raise(SIGSTOP);'
    target = plain(wrapper(alloc=f"if (size == 777) {{ {stop} }}"))
    with subprocess.Popen([ALLOCVET, "replay", target, trace("a = malloc 777"), "--timeout", "0.3"],
                          stdout=subprocess.PIPE, text=True) as command:
        wait_until(Path("pid").exists)
        worker = int(Path("pid").read_text())
        wait_until(lambda: ") T " in Path(f"/proc/{worker}/stat").read_text())
        time.sleep(1)
        os.kill(worker, signal.SIGCONT)
        assert command.communicate()[0].startswith("pass ") and command.returncode == 0


def test_the_end_of_a_campaign_waits_for_a_call_that_stands_still():
    Path("corpus").mkdir()
    Path("corpus/t").write_text("a = malloc 777\n")
    target = plain(wrapper(alloc="if (size == 777) pause()"))
    Report("fuzz", target, "--corpus", "corpus", "--no-seeds", "--time", "1", "--timeout", "2",
           "--shrink-time", "0.001").failure("call.hang")


def test_every_format_names_the_parts_that_did_not_run():
    target = over_glibc(memalign="if (size > 1 << 29 && size < 1L << 33) "
                                 "memset(__libc_malloc(size), 1, size)")
    done, reports = in_every_format("check", target, "--only", "block.accessible,mtrace.*",
                                    "--memory", "100m")
    assert done.returncode == 0
    for text in reports:
        assert "outgrew its 100 MiB" in text and " memalign" in text and "has no mtrace" in text
    result = json.loads(Path("json").read_text())["targets"][0]["results"][0]
    assert result["verdict"] == "pass" and 0 < len(result["parts_not_run"]) < result["parts"]


def test_a_check_with_no_finished_part_is_a_skip():
    report = Report("check", over_glibc(top=SPIN, malloc="spin(50)", calloc="spin(50)",
                                        realloc="spin(50)", memalign="spin(50)"),
                    "--only", "long-run.wraps", "--part-time", "0.02")
    assert (report.status, report.verdicts("long-run.wraps")) == (2, {"skip"})


UNLOCKED_LIST = """
    static struct cell { size_t room, is_free; struct cell *next, *unused; } *first;
    void *malloc(size_t size) {
        struct cell **link = &first;
        for (size = size > 1 << 30 ? -32 : (size + 15) & -16; *link; link = &(*link)->next)
            if ((*link)->is_free && (*link)->room >= size)
                return (*link)->is_free = 0, *link + 1;
        struct cell *cell = size > 1 << 30 ? MAP_FAILED : sbrk(size + sizeof *cell);
        return cell == MAP_FAILED ? NULL : (*cell = (struct cell){size}, *link = cell) + 1;
    }
    void free(void *block) { if (block) ((struct cell *)block)[-1].is_free = 1; }
    void *calloc(size_t count, size_t size) {
        void *block = count >> 15 || size >> 15 ? NULL : malloc(count * size);
        return block ? memset(block, 0, count * size) : NULL;
    }"""


def test_exploring_ends_on_an_unlocked_list_and_mentions_the_option():
    done = allocvet("check", plain(save("heap.c", UNLOCKED_LIST)), "--only", "thread.schedule",
                    "--part-time", "1", "--max-findings", "1", "--shrink-time", "0.1")
    assert done.returncode == 1
    assert "FAIL thread.parallel" in done.stdout and "--single-threaded" in done.stdout


def test_what_a_sanitizer_keeps_of_ended_threads_is_no_leak():
    sources = [ROOT / "allocators/freelist" / f"{name}.c"
               for name in ("malloc", "direct", "core", "heap", "mapped")]
    assert allocvet("build", "-o", "built.so", *sources, "--", "-D_GNU_SOURCE").returncode == 0
    report = Report("check", "built.so", "--only", "reuse.threads")
    report.assert_clean()
    result, = report.results
    assert result["verdict"] == "pass"
    assert [gap for gap in result["parts_not_run"] if "thread that has ended" in gap["reason"]]


def test_a_leak_on_a_lasting_thread_is_found_under_the_sanitizers():
    source = save("heap.c", """
        void *malloc(size_t size) {
            void *block = mmap(0, size, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            return block == MAP_FAILED ? NULL : block;
        }
        void free(void *block) {}""")
    assert allocvet("build", "-o", "built.so", source).returncode == 0
    Report("replay", "built.so", trace("steady; thread 1; a = malloc 65536; end; free a; end"),
           "--memory", "300m", "--shrink-time", "0.001").failure("reuse.threads")
