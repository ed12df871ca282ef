"""Known faults of Debian 12's allocators come out of general checks, with their reproducers."""

from pathlib import Path

import pytest

from support import SCUDO, Report, assert_reproduces, reference, run

MIMALLOC, TCMALLOC, JEMALLOC = "libmimalloc.so.2", "libtcmalloc_minimal.so.4", "libjemalloc.so.2"
TBB = "libtbbmalloc_proxy.so.2"

debian_12 = pytest.mark.skipif("bookworm" not in Path("/etc/os-release").read_text(),
                               reason="these faults are those of Debian 12's versions")


@debian_12
@pytest.mark.parametrize("target, profile, rule, function", [
    (MIMALLOC, "linux", "alignment.requested", "posix_memalign"),
    (MIMALLOC, "linux", "errno.enomem", "malloc"),
    (TCMALLOC, "linux", "size.impossible", "pvalloc"),
    (JEMALLOC, "linux", "errno.enomem", "realloc"),
    (JEMALLOC, "linux", "free.keeps-errno", "free"),
    (JEMALLOC, "linux", "symbols.one-owner", "pvalloc"),
    (MIMALLOC, "linux", "new.aborts", "new"),
    (TBB, "linux", "new.handler", "new_nothrow"),
    ("libdmalloc.so.5", "linux", "size.product-overflow", "calloc"),
    ("libefence.so.0", "linux", "size.zero", "malloc"),
    ("system", "c17", "aligned_alloc.bad-alignment", "aligned_alloc"),
    *[(target, "c17", "alignment.small-blocks", "malloc")
      for target in (MIMALLOC, TCMALLOC, JEMALLOC, TBB)],
])
def test_known_fault(target, profile, rule, function):
    failure = Report("check", target, "--profile", profile, "--only", rule).failure(rule, function)
    assert_reproduces(failure, None if target == "system" else target, reference("freelist"))


@debian_12
@pytest.mark.parametrize("target, check, rule", [
    (JEMALLOC, "delete.forms", "block.overlap"),
    (TCMALLOC, "start.before-constructors", "usable-size.covers-request")])
def test_known_fault_under_a_condition(target, check, rule):
    failure = Report("check", target, "--only", check, "--shrink-time", "0.5").failure(rule)
    assert_reproduces(failure, target, reference("cxx"))


@debian_12
def test_crash_of_a_stripped_library_under_exhaustion_has_a_stack():
    Path("t").write_text("limit 0\nthread 1\na = malloc 1\nend\n")
    failure = Report("replay", JEMALLOC, "t").failure("exhaustion.clean-failure")
    assert failure["fault"]["kind"] == "null" and len(failure["stack"]) > 1
    assert all(JEMALLOC in frame["module"] and frame["offset"] for frame in failure["stack"])


@debian_12
@pytest.mark.parametrize("target, profile, rule", [
    ("system", "linux", "aligned_alloc.bad-alignment"),
    (JEMALLOC, "c23", "alignment.small-blocks"),
])
def test_legal_departure_is_a_note(target, profile, rule):
    report = Report("check", target, "--profile", profile, "--only", rule)
    assert (report.status, report.verdicts(rule)) == (0, {"note"})


@pytest.mark.parametrize("target, options, function", [
    ("libtbbmalloc.so.2", ["--prefix", "scalable_", "--profile", "c23"], "scalable_malloc"),
    pytest.param(MIMALLOC, ["--prefix", "mi_"], "mi_malloc", marks=debian_12),
])
def test_prefixed_functions(target, options, function):
    report = Report("check", target, *options, "--only", "size.zero*,calloc.zero")
    assert report.verdicts("calloc.zero") == {"pass"}
    assert function in [note["function"] for note in report.with_verdict("note")]


@debian_12
@pytest.mark.parametrize("target, rule", [(MIMALLOC, "alignment.requested"),
                                          (TCMALLOC, "size.impossible")])
def test_fuzzer_finds_it_from_nothing(target, rule):
    failure = Report("fuzz", target, "--no-seeds", "--seed", "1", "--time", "200", "--only", rule,
                     "--max-findings", "1").failure(rule)
    assert_reproduces(failure, target, reference("extended"))
    assert Path(failure["reproducer"]).read_text().split("main(")[1].count("_(") <= 3


def misuse_outcomes(target):
    report = Report("check", target, "--profile", "misuse")
    assert report.status == 0 and len(report.with_verdict("note")) == 18
    return {note["id"]: note["message"].split(": ")[1] for note in report.results}


def test_misuse_profile_tells_allocators_apart():
    glibc, scudo, debug = map(misuse_outcomes, ["system", SCUDO, "ref:debug"])
    assert set(debug.values()) == {"detected"}
    assert glibc["misuse.double-free.small"] == scudo["misuse.double-free.small"] == "detected"
    assert glibc["misuse.write-after-free.small"] == "unnoticed"
    assert glibc["misuse.overrun.large"] == "unnoticed"
    assert glibc != scudo != debug


def test_every_misuse_detection_can_be_required():
    required = ("--profile", "misuse", "--require", "misuse.*")
    Report("check", "ref:debug", *required).assert_clean()
    Path("bump.c").write_text("""static char heap[1 << 30]; static unsigned long used = 64;
        void *malloc(unsigned long n) { return heap + (used += n + 64) - n - 64; }
        void free(void *p) {}""")
    assert run("cc", "-w", "-shared", "-fPIC", "bump.c", "-o", "bump.so").returncode == 0
    report = Report("check", "bump.so", *required)
    assert len(report.failures) == 18
    assert_reproduces(report.failure("misuse.overrun.small"), "./bump.so", reference("debug"))
