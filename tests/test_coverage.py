"""Seeing inside a binary: its blocks guide the fuzzer, and a report says which were reached."""

import re
from pathlib import Path

import pytest

from support import (FAULTY, Report, allocvet, assert_reproduces, library, reference, run,
                     shared_library, statements)

LAYER = """#include <signal.h>
#include <stdlib.h>
void *__libc_malloc(size_t); void __libc_free(void *);
volatile int seen;
%s
void never_called(void) {
    seen = 1; /* dead */
}
void *malloc(size_t size) {
    if (size == 48611)
        seen = 2; /* behind a constant */
    if (seen == 9)
        seen = 3; /* dead */
    %s
    return __libc_malloc(size); /* always */
}
void free(void *block) { __libc_free(block); }
"""
PLAINLY = ("--profile", "c23", "--single-threaded")
BRIEFLY = {"check": ("--only", "block.overlap"), "fuzz": ("--runs", "3000", "--seed", "1")}


def layer(*flags, top="", in_malloc=""):
    return shared_library(LAYER % (top, in_malloc), "layer.so", "-fno-builtin", *flags)


def stripped(name):
    assert run("strip", "-o", "stripped.so", library(name)).returncode == 0
    return Path("stripped.so").resolve()


def counts_by_comment(lcov):
    """The counts of the source's lines, under the comment that each ends with."""
    source = Path(re.search("^SF:(.*)$", lcov, re.MULTILINE)[1]).read_text().splitlines()
    counts = {}
    for line, count in re.findall(r"^DA:(\d+),(\d+)$", lcov, re.MULTILINE):
        if comment := re.search(r"/\* (.*) \*/$", source[int(line) - 1]):
            counts.setdefault(comment[1], []).append(int(count))
    return counts


@pytest.mark.parametrize("name", ["magic-size", "magic-sizes-in-order", "magic-alignment-and-size",
                                  "four-calls-in-order", "six-calls-in-order"])
def test_fuzzer_finds_a_deep_fault_in_a_stripped_binary(name):
    failure = Report("fuzz", stripped(name), "--no-seeds", "--seed", "3", "--runs", "400000",
                     "--max-findings", "1", "--shrink-time", "1").failure(FAULTY[name].breaks)
    assert_reproduces(failure, Path("stripped.so").resolve(), reference("freelist"))


def test_check_finds_a_constant_in_a_stripped_binary_and_blind_drawing_does_not():
    failure = Report("check", stripped("magic-size"), "--only", "block.overlap", "--max-findings",
                     "1").failure("call.crash")
    assert statements(failure["trace"])[-1].endswith(f" {0x2b67d}")
    Report("fuzz", "stripped.so", "--blind", "--no-seeds", *BRIEFLY["fuzz"]).assert_clean()


@pytest.mark.parametrize("command, form", [
    ("check", "library"), ("check", "i386"), ("check", "source"),
    ("fuzz", "library"), ("fuzz", "i386"), ("fuzz", "source")])
def test_lcov_file_tells_reached_lines_from_dead_ones(command, form):
    built = layer("-g", *(["-m32"] if form == "i386" else []))
    report = Report(command, "source.c" if form == "source" else built, *PLAINLY,
                    *BRIEFLY[command], "--coverage", "lines of mine.info")
    report.assert_clean()
    lcov = Path("lines of mine.info").read_text()
    assert counts_by_comment(lcov) == {"dead": [0, 0], "behind a constant": [1], "always": [1]}
    assert {"FNDA:0,never_called", "FNDA:1,malloc", "FNDA:1,free"} <= set(lcov.splitlines())
    counts = re.findall(r"^DA:\d+,(\d)$", lcov, re.MULTILINE)
    assert lcov.endswith(f"LF:{len(counts)}\nLH:{counts.count('1')}\nend_of_record\n")
    assert 0 < report.target["coverage"]["reached"] < report.target["coverage"]["blocks"]


def test_each_function_agrees_with_its_lines_as_genhtml_demands():
    built = layer("-g", "-O2", in_malloc="inlined(size);", top="""
        void inlined(size_t size) {
            seen = size > 9 ? 6 : 7;
        }
        static void optimised_away(void) {}""")
    Report("check", built, *PLAINLY, *BRIEFLY["check"], "--coverage", "out.info").assert_clean()
    lcov = Path("out.info").read_text()
    lines = {int(line): int(count) for line, count in re.findall(r"^DA:(\d+),(\d)", lcov, re.M)}
    counts = {name: int(count) for count, name in re.findall(r"^FNDA:(\d),(.*)", lcov, re.M)}
    starts = {name: int(line) for line, name in re.findall(r"^FN:(\d+),(.*)", lcov, re.M)}
    assert counts == {"inlined": 1, "never_called": 0, "malloc": 1, "free": 1}
    for name, start in starts.items():
        end = min((line for line in starts.values() if line > start), default=max(lines) + 1)
        assert lines[start] == counts[name] == max(lines.get(at, 0) for at in range(start, end))


def test_without_debug_data_the_summary_still_gives_the_share():
    done = allocvet("check", layer("-s"), *PLAINLY, *BRIEFLY["check"], "--coverage", "out.info")
    reached, blocks, percent = map(int, re.search(
        r"(\d+) of (\d+) basic blocks reached \((\d+)%\)", done.stdout).groups())
    assert 0 < reached < blocks and abs(percent - 100 * reached / blocks) < 1
    assert (done.returncode, Path("out.info").read_text()) == (0, "")
    assert "no debug data" in done.stderr


def test_coverage_of_the_c_library_is_that_of_its_allocator():
    Path("t").write_text("")
    few = Report("check", "system", "--only", "free.null", "--coverage", "t").target["coverage"]
    many = Report("fuzz", "system", *BRIEFLY["fuzz"]).target["coverage"]
    assert few["reached"] < many["blocks"] / 2 < many["reached"] < few["blocks"] == many["blocks"]


def test_a_file_that_cannot_be_written_is_refused_before_the_work():
    Path("a file").write_text("")
    done = allocvet("fuzz", "system", "--runs", "100", "--coverage", "a file/out.info")
    assert (done.returncode, done.stdout) == (2, "") and "a file" in done.stderr


ODDITIES = {
    "blocks every signal": dict(in_malloc="""sigset_t all, old; sigfillset(&all);
        sigprocmask(SIG_SETMASK, &all, &old); if (size % 5) seen = 4; else seen = 5;
        sigprocmask(SIG_SETMASK, &old, 0);"""),
    "catches traps": dict(top="static void die(int number) { abort(); }",
                          in_malloc="static int set; if (!set++) signal(SIGTRAP, die);"),
    "checks its code": dict(top="void never_called(void);",
                            in_malloc="if (*(unsigned char *)never_called == 0xcc) abort();"),
    "has data among its code": dict(
        top='asm(".text; table: .byte 0x74, 1, 0x90, 0x90, 0xc3; .previous");'
            'extern const unsigned char table[] __attribute__((visibility("hidden")));',
        in_malloc="if (table[0] + table[2] + table[3] != 0x74 + 2 * 0x90) return (void *)1;"),
}


@pytest.mark.parametrize("command", BRIEFLY)
@pytest.mark.parametrize("oddity", ODDITIES)
def test_breakpoints_raise_no_false_alarm(command, oddity):
    report = Report(command, layer("-g", **ODDITIES[oddity]), *PLAINLY, *BRIEFLY[command],
                    "--coverage", "out.info")
    report.assert_clean()
    assert report.target["requests"] > 1000


def test_a_death_that_needs_the_fuzzers_way_of_loading_is_not_blamed_on_breakpoints():
    target = layer(top="#include <dlfcn.h>", in_malloc="""
        if (size == 7177 && !dlsym(dlopen(0, RTLD_NOW), "never_called")) abort();""")
    done = allocvet("fuzz", target, *PLAINLY, *BRIEFLY["fuzz"], "--max-findings", "1")
    assert "call.crash" in done.stdout and "breakpoints disturb" not in done.stderr


def test_a_death_that_needs_time_is_not_blamed_on_the_breakpoints_that_take_it():
    # The fuzzer's clock moves by 10 us a reading. The sleep stands for the delay of many traps.
    target = layer(top="""#include <time.h>
        #include <unistd.h>
        void never_called(void);
        static long nanoseconds(void) {
            struct timespec now;
            clock_gettime(CLOCK_MONOTONIC, &now);
            return now.tv_sec * 1000000000 + now.tv_nsec; }
        static int is_late(void) {
            long start = nanoseconds();
            if (*(unsigned char *)never_called == 0xcc) usleep(100000);
            long passed = nanoseconds() - start;
            return passed == 10000 || passed >= 100000000; }""",
                   in_malloc="if (size == 7177 && is_late()) abort();")
    done = allocvet("fuzz", target, *PLAINLY, *BRIEFLY["fuzz"], "--max-findings", "1")
    assert "call.crash" in done.stdout and "breakpoints disturb" not in done.stderr


@pytest.mark.parametrize("command", BRIEFLY)
def test_an_allocators_own_trap_is_still_a_crash(command):
    report = Report(command, layer(in_malloc='if (size == 7177) asm("int3");'), *PLAINLY,
                    *BRIEFLY[command], "--coverage", "out.info", "--max-findings", "1")
    assert "SIGTRAP" in report.failure("call.crash")["message"]
