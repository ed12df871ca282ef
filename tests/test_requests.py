"""The command does what was asked: which rules it runs, and under which settings it replays."""

import json
from pathlib import Path

import pytest

from small_heaps import over_glibc, plain, trace, wrapper
from support import Report, allocvet, library

DIRTY = "if (count == 1 && size == 100 && {}) return memset(malloc(100), 1, 100)"


def checks_in(*options):
    return {result["id"] for result in Report("check", "system", *options).results}


def test_globs_add_up_and_may_have_blanks():
    assert checks_in("--only", " free.null ,usable-size.n*,", "--only", "size.zero") == {
        "free.null", "usable-size.null", "size.zero"}
    assert checks_in("--only", "usable-size.*,free.null", "--skip", "*.covers-request,*.predicted",
                     "--skip", "free.*") == {"usable-size.null"}
    assert checks_in("--only", "free.null", "--require", "size.zero") == {"free.null", "size.zero"}


@pytest.mark.parametrize("options, cause", [
    (["--only", "calloc.zeros,free.null"], "'calloc.zeros' matches no check"),
    (["--only", "free.null", "--skip", "thread.x*"], "'thread.x*' matches no check"),
    (["--require", "free.null, fre.*"], "'fre.*' matches no check"),
    (["--require", "free.null,cii.*"], "'cii.*' matches no rule of the profile"),
    (["--only", " , "], "needs a glob"), (["--skip", "*"], "leaves no check"),
    (["--require", "free.*", "--skip", "free.null"], "both required and skipped")])
def test_a_glob_that_asks_for_nothing_exits_2(options, cause):
    done = allocvet("check", "system", *options)
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("command", [
    ["check", "--only", "free.null"], ["fuzz", "--runs", "300"], ["replay", "calls.trace"]],
    ids=lambda command: command[0])
def test_a_required_rule_is_run_or_the_command_exits_2(command):
    trace("a = calloc 1 8")
    arguments = (command[0], "system", *command[1:], "--require")
    assert allocvet(*arguments, "calloc.zero,call.crash").returncode == 0
    done = allocvet(*arguments, "calloc.zero,mtrace.*")
    assert done.returncode == 2 and "mtrace.logs-calls is required" in done.stderr


def test_a_campaign_claims_no_pass_for_what_it_was_not_asked():
    report = Report("fuzz", library("no-errno-when-early"), "--runs", "2000", "--skip", "errno.*")
    assert report.verdicts("block.overlap") == {"pass"} and not report.verdicts("errno.enomem")


@pytest.mark.parametrize("calls", ["a = malloc max", "a = malloc 2^47", "limit 0; a = malloc 8m",
                                   "a = posix_memalign 3 1"])
def test_a_refusal_that_is_due_is_a_pass(calls):
    report = Report("replay", "system", trace(calls))
    assert (report.status, report.target["files"][0]["verdict"]) == (0, "pass")


def test_after_a_fix_the_folder_of_findings_passes():
    only = ("--only", "block.overlap", "--report", "html=allocvet-out/page")
    aborts = plain(wrapper(alloc="if (size > 5000) abort()"))
    assert allocvet("check", aborts, *only).returncode == 1
    fixed = plain(wrapper(alloc="if (size > 5000) return NULL"))
    Path("allocvet-out/a.out").write_bytes(fixed.read_bytes())
    report = Report("replay", fixed, "allocvet-out")
    report.assert_clean()
    assert {file["verdict"] for file in report.target["files"]} == {"pass"}
    Path("allocvet-out/typo.trace").write_text("a = mallok 1\n")
    assert "typo.trace:1: unknown operation" in allocvet("replay", fixed, "allocvet-out").stderr


def test_a_saved_trace_carries_its_variables():
    value = "a  b=#%41\"\né/"
    target = over_glibc(calloc=DIRTY.format(f'!strcmp(getenv("FAST") ?: "", {json.dumps(value)})'))
    saved = Report("replay", target, trace("a = calloc 1 100"), "--env", f"FAST={value}").failure(
        "calloc.zero")["trace"]
    for command in ("replay", "shrink"):
        report = Report(command, target, saved)
        assert report.status == 1 and report.target["env"] == [f"FAST={value}"]
    Report("replay", target, saved, "--env", "FAST=0").assert_clean()
    both = json.loads(allocvet("replay", target, saved, "calls.trace", "--format", "json").stdout)
    assert [each["files"][0]["verdict"] for each in both["targets"]] == ["fail", "pass"]
    piped = allocvet("replay", target, "/dev/stdin", input=Path(saved).read_text())
    assert piped.returncode == 2 and "has settings" in piped.stderr


@pytest.mark.parametrize("options, rule", [
    (["--profile", "posix2024"], "realloc.zero-errno"),
    (["--require", "realloc.zero-errno"], "realloc.zero-errno")])
def test_a_saved_trace_carries_what_made_it_a_failure(options, rule):
    calls = trace("a = malloc 1; a = realloc a 0")
    Report("replay", "system", calls).assert_clean()
    Report("replay", "system", Report("replay", "system", calls, *options).failure(rule)["trace"]
           ).failure(rule)


def test_the_profile_of_a_trace_with_no_settings_is_in_its_comment():
    Path("t").write_text("allocvet-trace 1\n# realloc.zero-errno, profile posix2024\n# realloc\n"
                         "a = malloc 1\na = realloc a 0\n")
    Report("replay", "system", "t").failure("realloc.zero-errno")
    Report("replay", "system", "t", "--profile", "linux").assert_clean()
    Report("replay", "ref:mem", "t").assert_clean()


@pytest.mark.parametrize("setting, cause", [
    ("--env LD_AUDIT=./other.so", "sets LD_AUDIT"), ("--env LD_PRELOAD=./other.so", "LD_PRELOAD"),
    ("--init abort", "t:1: expected --profile"), ("--env FAST", "t:1: expected --profile")])
def test_a_trace_cannot_make_other_code_run(setting, cause):
    Path("t").write_text(f"# allocvet: {setting}\na = malloc 1\n")
    done = allocvet("replay", "system", "t")
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr
