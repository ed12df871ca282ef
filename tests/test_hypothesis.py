"""The Python model and the C model agree, and properties of the trace format and the shrinker."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import machine
from support import ALLOCVET, BUILD, FAULTY, ROOT, Report, library, run, statements


@pytest.mark.parametrize("name", [
    "misaligned-in-one-class", "valloc-half-page", "calloc-misses-tail", "calloc-product-wraps",
    "realloc-frees-on-failure", "realloc-shrinks-at-max", "zero-aborts", "zero-shares-address",
    "no-errno-when-early", "mem-rounding-wraps", "cii-lower-dirty-calloc"])
def test_models_agree_on_a_faulty_variant(name):
    broken = machine.search([ALLOCVET, "drive", library(name)], examples=300, random_seed=1,
                            shrinks=False)
    assert broken and broken.rule == FAULTY[name].breaks
    Path("found.trace").write_text("\n".join(broken.trace))
    Report("replay", library(name), "found.trace").failure(broken.rule)


@pytest.mark.parametrize("target", ["system", "ref:freelist", "ref:cii", "ref:mem", "ref:pymem",
                                    library("weak-alignment"), library("pool-example")])
def test_models_agree_on_a_sound_allocator(target):
    traces = []
    assert machine.search([ALLOCVET, "drive", target], 15, 1, traces.append) is None
    Path("traces").mkdir()
    for number, trace in enumerate(traces):
        Path(f"traces/{number}").write_text("\n".join(trace))
    report = Report("replay", target, "traces")
    report.assert_clean()
    assert sum(file["calls"] for file in report.target["files"]) > 20


def test_machine_runs_as_a_script():
    done = run("/usr/bin/python3", ROOT / "conformance/hypothesis/machine.py",
               library("zero-aborts"))
    assert (done.returncode, done.stdout) == (1, "# size.zero\nb0 = malloc 0\n")


NUMBERS = st.integers(0, 2**64 - 1) | st.sampled_from([2**31, 2**32 + 8, 2**63 - 1, 2**64 - 16])
SPELLINGS = st.sampled_from([str, hex, lambda number: f"MAX-{2**64 - 1 - number}"])


def reprinted(text):
    done = run(BUILD / "objects/tests/reprint", input=text)
    assert done.returncode == 0, done.stderr
    return done.stdout


def value_of(word):
    return eval(word.replace("max", "(2**64 - 1)").replace("^", "**"))


@given(st.lists(st.tuples(NUMBERS, NUMBERS, SPELLINGS), min_size=1, max_size=8))
def test_printing_and_parsing_keep_every_number(calls):
    printed = reprinted("".join(f"Block = CALLOC {spell(count)}\t{spell(size)} # why\r\n"
                                for count, size, spell in calls))
    assert [tuple(map(value_of, line.split()[3:])) for line in printed.splitlines()] == [
        call[:2] for call in calls]
    assert reprinted(printed) == printed


NOISE = st.lists(st.one_of(
    st.integers(1, 700).map("x = malloc {0}".format),
    st.integers(1, 99).map("y = calloc 2 {0}\ny = realloc y 300\nfree y".format),
    st.integers(1, 9).map("repeat {0}\nz = memalign 64 10\nend".format),
    st.integers(1, 3).map("thread {0}\nt = malloc 8\nend".format)), max_size=12)


@given(NOISE)
def test_printing_keeps_every_statement(pieces):
    text = "\n".join(pieces)
    printed = reprinted(text)
    assert [line.split("=")[-1].split()[0] for line in printed.splitlines()] == [
        line.split("=")[-1].split()[0] for line in text.splitlines()]
    assert reprinted(printed) == printed


@settings(max_examples=15)
@given(before=NOISE, after=NOISE)
def test_shrinker_finds_the_one_call_in_any_noise(before, after):
    Path("noisy.trace").write_text("\n".join([*before, "q = malloc 777", *after]))
    report = Report("shrink", library("crashes-at-one-size"), "noisy.trace")
    assert statements(report.failure("call.crash")["trace"]) == ["a = malloc 777"]
