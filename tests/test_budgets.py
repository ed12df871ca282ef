"""What a run says about how much it tested: counted work, the CPU limit, and reasons for skips."""

import json
import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import Report, allocvet, library, shared_library


def test_racing_checks_make_the_same_calls_on_one_processor():
    arguments = ("check", "system", "--only", "thread.parallel,fork.*", "--part-time", "1000")
    one = {min(os.sched_getaffinity(0))}
    free, pinned = Report(*arguments), Report(*arguments,
                                              preexec_fn=lambda: os.sched_setaffinity(0, one))
    assert free.target["calls"] == pinned.target["calls"] > 1000000
    assert free.target["cut_short"] is None


def test_a_busy_thread_with_a_quota_runs_exactly_that_often():
    Path("t").write_text("parallel\nbusy 1 500\na = malloc 8\nfree a\nend\nend\n")
    assert Report("replay", "system", "t").target["calls"] == 1000


def test_a_part_that_the_cpu_limit_cuts_short_shows_in_every_format():
    forms = ("json", "junit", "markdown", "html")
    done = allocvet("check", "system", "--only", "long-run.wraps", "--deep", "--part-time", "0.002",
                    *[f"--report={form}={form}" for form in forms])
    for report in [done.stdout] + [Path(form).read_text() for form in forms]:
        assert "cut short by the time limit: long-run.wraps (" in report
    result = json.loads(Path("json").read_text())["targets"][0]["results"][0]
    assert result["parts_cut_short"] > 0 and "time limit" in result["message"]
    case = ElementTree.parse("junit").find(".//testcase")
    assert b"time limit" in ElementTree.tostring(case)


@pytest.mark.parametrize("target, check, reason", [
    ("ref:cii-lower", "size.impossible", "signed, and too narrow for an impossible one"),
    ("ref:cii-lower", "size.product-overflow", "do not fit the interface's arguments"),
    (library("null-for-zero"), "size.zero-distinct", "a request for no bytes returns NULL"),
])
def test_a_skip_gives_its_one_reason(target, check, reason):
    skips = Report("check", target, "--only", check).with_verdict("skip")
    assert len(skips) == 1 and reason in skips[0]["message"]


@pytest.mark.parametrize("malloc, check, reason", [
    ("static char heap[1 << 30], *top = heap; n = (n + 15) & -16; return (top += n) - n;",
     "exhaustion.errno", "it refused no request, so there was no failure to judge"),
    ("return 0;", "block.overlap", "it refused every request of the check"),
])
def test_a_skip_tells_refusing_nothing_from_refusing_everything(malloc, check, reason):
    code = f"void *my_malloc(unsigned long n) {{ {malloc} }} void my_free(void *p) {{}}"
    report = Report("check", shared_library(code, "my.so"), "--prefix", "my_", "--only", check)
    assert [skip["message"] for skip in report.with_verdict("skip")] == [reason]


@pytest.mark.parametrize("text", ["", "a = pvalloc 1\nfree a\n", "probe realloc.null 0\n"])
def test_a_replay_that_made_no_call_is_no_pass(text):
    Path("t").write_text(text)
    done = allocvet("replay", "ref:cii", "t")
    assert done.returncode == 2 and done.stdout.startswith("skip t: 0 calls")
