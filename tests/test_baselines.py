"""A baseline accepts defects, not rules."""

import shutil
from pathlib import Path

import pytest

from small_heaps import over_glibc, plain, trace, wrapper
from support import Report, allocvet, entries, library

ERRNO = (library("no-errno-when-early"), "--only", "errno.*")
NULL_STORE = "*(volatile int *)0 = 1"


def accept(*command):
    done = allocvet(*command, "--write-baseline", "known")
    assert done.returncode == 0, done.stderr
    return done


def verdicts(*command):
    """The exit status, and the verdict on each call that went wrong."""
    report = Report(*command, "--baseline", "known")
    return report.status, {result["message"].split(":")[0]: result["verdict"]
                           for result in report.results if result["verdict"] in ("fail", "known")}


def heap(*lines, flags=("-g",), top=""):
    return plain(wrapper(top=top, alloc="\n" + ";\n".join(lines)), *flags)


def test_known_failures_pass_everywhere():
    accept("check", *ERRNO)
    entry, = entries("known")
    assert entry.startswith("errno.enomem malloc ") and " # malloc(SIZE_MAX): expected" in entry
    Path("t").write_text("a = malloc max\n")
    for command in (["check", *ERRNO], ["replay", ERRNO[0], "t"],
                    ["fuzz", ERRNO[0], "--runs", "5000", "--seed", "1"]):
        report = Report(*command, "--baseline", "known")
        assert (report.status, report.verdicts("errno.enomem")) == (0, {"known"})


@pytest.mark.parametrize("flags", [["-g"], ["-g", "-O2"], ["-s"]], ids=" ".join)
@pytest.mark.parametrize("old", ["abort()", "*(volatile int *)8 = 2"])
def test_an_entry_outlasts_a_rebuild_and_covers_no_other_crash(old, flags):
    first = f"if (size == 777) {old}"
    accept("replay", heap(first, flags=flags), trace("a = malloc 777"))
    calls = trace("a = malloc 1500; b = malloc 777")
    moved = {"flags": flags, "top": "\n\nint more(int n) { return n * n; }\n"}
    assert verdicts("replay", heap("/* more */", first, **moved), calls) == (
        0, {"mem_alloc(777)": "known"})
    assert verdicts("replay", heap(f"if (size == 1500) {NULL_STORE}", first, **moved), calls) == (
        1, {"mem_alloc(777)": "known", "mem_alloc(1500)": "fail"})
    assert verdicts("replay", heap(f"if (size == 1500) {old}", **moved), calls) == (
        1, {"mem_alloc(1500)": "fail"})


def test_a_new_crash_cannot_hide_behind_the_calls_of_an_old_one():
    old = "if (size == 777) *(volatile int *)8 = 2"
    accept("replay", heap("size += 0", old), trace("a = malloc 777"))
    edited = heap("size += 0", "if (777 == size) *(volatile int *)8 = 2")
    assert verdicts("replay", edited, "calls.trace")[0] == 0
    assert verdicts("replay", heap(f"if (size > 700) {NULL_STORE}", "size += 0", old),
                    "calls.trace")[0] == 1


def test_two_ways_of_dying_on_one_line_are_two_defects():
    accept("replay", heap("if (size == 777) abort()"), trace("a = malloc 777"))
    both = heap(f"if (size == 777) abort(); if (size == 1500) {NULL_STORE}")
    assert verdicts("replay", both, trace("b = malloc 777; a = malloc 1500")) == (
        1, {"mem_alloc(777)": "known", "mem_alloc(1500)": "fail"})


def test_a_crash_stays_known_through_other_rules_and_functions():
    target = over_glibc("-g", top="static void *sure(void *block) { if (!block) abort(); "
                                  "return block; }\nvoid *__libc_malloc(size_t);",
                        malloc="return sure(__libc_malloc(size))",
                        calloc="return sure(__libc_calloc(count, size))",
                        memalign="return sure(__libc_memalign(64, size))")
    accept("replay", target, trace("a = malloc 2^47"))
    status, found = verdicts("replay", target,
                             trace("a = calloc max max; limit 0; b = memalign 64 8m"))
    assert (status, list(found.values())) == (0, ["known", "known"])
    assert verdicts("fuzz", target, "--runs", "1500", "--skip", "alignment.*")[0] == 0


def test_one_entry_lists_all_the_functions_of_a_defect():
    lose = "if (size > PTRDIFF_MAX) return NULL"
    options = ("--only", "errno.enomem")
    accept("check", over_glibc(malloc=lose, memalign=lose), *options)
    assert [entry.split()[:2] for entry in entries("known")] == [
        ["errno.enomem", "malloc,memalign"]]
    wider = over_glibc(malloc=lose, memalign=lose, pvalloc=lose)
    status, found = verdicts("check", wider, *options)
    assert (status, [call[:7] for call in found if found[call] == "fail"]) == (1, ["pvalloc"])


def test_a_wrong_result_in_another_function_is_known_only_if_it_is_the_same():
    lose = "if (size > PTRDIFF_MAX) return NULL"
    accept("replay", over_glibc(malloc=lose), trace("a = malloc max"))
    target = over_glibc(malloc=lose, pvalloc=lose, memalign="if (size == 777) return NULL")
    assert verdicts("replay", target, trace("a = pvalloc max"))[0] == 0
    assert verdicts("replay", target, trace("a = memalign 64 777"))[0] == 1


def test_a_wrong_result_at_other_sizes_is_another_defect():
    dirty = "if (count == 1 && ({})) return memset(malloc(size), 1, size)"
    old, options = "size >= 100 && size <= 200", ("--only", "calloc.zero")
    accept("check", over_glibc(calloc=dirty.format(old)), *options)
    target = over_glibc(calloc=dirty.format(old + " || size >> 16 == 1"))
    failure, = Report("check", target, *options, "--baseline", "known").failures
    assert "only at other sizes" in failure["message"]
    accept("check", target, *options)
    assert len(entries("known")) == 2 and verdicts("check", target, *options)[0] == 0


def test_a_bare_entry_that_covers_two_defects_fails_until_it_is_rewritten():
    Path("known").write_text("allocvet-baseline 1\ncall.crash mem_alloc # on purpose\n")
    calls, old = trace("a = malloc 777; b = malloc 1500"), "if (size == 777) abort()"
    assert verdicts("replay", heap(old), calls)[0] == 0
    target = heap(old, f"if (size == 1500) {NULL_STORE}")
    done = allocvet("replay", target, calls, "--baseline", "known")
    assert done.returncode == 1 and "covers 2 defects" in done.stderr
    assert "--write-baseline" in done.stderr
    accept("replay", target, calls)
    assert [" # on purpose; mem_alloc(" in entry for entry in entries("known")] == [True, True]
    assert verdicts("replay", target, calls)[0] == 0


def test_new_failure_still_fails_and_stale_entry_is_pointed_out():
    Path("known").write_bytes("errno.enomem\tcalloc # why\r\n".encode("utf-16"))
    report = Report("check", *ERRNO, "--baseline", "known")
    assert (report.status, report.target["stale_baseline"]) == (1, ["errno.enomem calloc"])


def test_rewriting_keeps_comments_and_entries_that_were_not_tested():
    kept = "# ours\nerrno.enomem malloc # see upstream\nsize.zero malloc\ncall.crash malloc\n"
    Path("known").write_text(kept + "errno.enomem calloc # gone\n")
    assert "errno.enomem calloc # gone" in accept("check", *ERRNO).stderr
    assert Path("known").read_text() == "allocvet-baseline 1\n" + kept
    assert not accept("check", *ERRNO).stderr


def test_rewriting_removes_an_entry_only_if_the_run_could_have_found_it():
    dirty = 'if (size == 777 && count == 3 && getenv("FAST")) return memset(malloc(9999), 1, 9999)'
    accept("replay", over_glibc(calloc=dirty), trace("a = calloc 3 777"), "--env", "FAST=1")
    written, only, fast = Path("known").read_text(), ("--only", "calloc.zero"), ("--env", "FAST=1")
    accept("check", "heap.so", *only, *fast)
    accept("check", "heap.so", *only)
    accept("check", over_glibc(), "--only", "free.null", *fast)
    assert Path("known").read_text() == written
    assert "calloc.zero calloc" in accept("check", "heap.so", *only, *fast).stderr
    assert not entries("known")


def test_several_targets_stay_apart():
    shutil.copy(ERRNO[0], "twin.so")
    accept("check", "system", *ERRNO)
    assert verdicts("check", *ERRNO)[0] == 0
    assert verdicts("check", "twin.so", *ERRNO[1:])[0] == 1


def test_two_targets_with_one_file_name_stay_apart():
    for folder, source in (("a", ERRNO[0]), ("b", over_glibc())):
        Path(folder).mkdir()
        shutil.copy(source, f"{folder}/lib.so")
    accept("check", "a/lib.so", *ERRNO[1:])
    accept("check", "b/lib.so", *ERRNO[1:])
    assert len(entries("known")) == 1
    Path("known").unlink()
    accept("check", "a/lib.so", "b/lib.so", *ERRNO[1:])
    shutil.copy(ERRNO[0], "b/lib.so")
    assert [verdicts("check", path, *ERRNO[1:])[0] for path in ("./a/lib.so", "b/lib.so")] == [0, 1]


@pytest.mark.parametrize("option", ["--baseline", "--write-baseline"])
@pytest.mark.parametrize("line, cause", [
    ("errno.enomen malloc", "no rule"), ("errno.enomem", "expected a rule"),
    ('call.crash malloc calls="a = mallok 1"', "in calls=: unknown operation"),
    ("call.crash malloc where=here", "unknown field"), ("allocvet-baseline 3", "unknown format")])
def test_malformed_baseline_is_refused_and_left_alone(option, line, cause):
    Path("known").write_text(f"\n{line}\n")
    done = allocvet("check", *ERRNO, option, "known")
    assert done.returncode == 2 and f"known:2: {cause}" in done.stderr
    assert Path("known").read_text() == f"\n{line}\n"
