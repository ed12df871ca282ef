"""Every check is proved twice: a faulty allocator fails it, and sound ones pass it."""

import json

import pytest

from support import (FAULTY, LEGAL, ROOT, Report, allocvet, assert_reproduces, compile_c, library,
                     run, sound_twin)

CHECKED = {name: variant for name, variant in FAULTY.items() if variant.found_by in (None, "check")}


@pytest.mark.parametrize("name", CHECKED)
def test_check_finds_the_fault_and_reproduces_it(name):
    variant = CHECKED[name]
    check = variant.check or variant.breaks
    # Each further finding takes a while to confirm and shrink. But where threads run freely, a
    # fault may first show under another rule.
    stops_early = "leaks" in name or variant.racy or not check.startswith(("thread.", "fork."))
    limits = ["--max-findings", "1", "-j", "1"] if stops_early else []
    limits += ["--shrink-time", "0.001"] if "leaks" in name else []
    # A hang is waited out several times, and one that spins takes a processor meanwhile.
    options = ["--timeout", "1", *variant.args]
    report = Report("check", library(name), "--only", check, *options, *limits)
    assert report.status == 1
    failure = report.failure(variant.breaks)
    assert check in [each["id"] for each in report.failures if each["rule"] == variant.breaks]
    assert_reproduces(failure, library(name), sound_twin(variant))
    # The check has replayed these already, and each further time takes seconds.
    if "leaks" not in name and check != "thread.many":
        Report("replay", library(name), failure["trace"], "--shrink-time", "0.001",
               *options).failure(variant.breaks)


def test_every_check_has_a_faulty_variant():
    rules = json.loads(allocvet("list", "--format", "json").stdout)["rules"]
    checks = {rule["id"] for rule in rules if rule["check"]}
    failed = {variant.check or variant.breaks for variant in CHECKED.values()}
    # These have tests of their own: below, in test_debian.py and in test_schedules.py.
    failed.add("thread.parallel")
    # This one only measures, and test_heaps.py has its figures.
    failed.add("heap.utilisation")
    assert {check.split(".")[0] for check in checks - failed} == {"alloca", "misuse"}


@pytest.mark.parametrize("entry, faulty_alloca", [
    ("blocks_are_sound", "((char *)__builtin_alloca((n) + 8) + 8)"),
    ("storage_is_released", "malloc(n)"),
])
def test_alloca_checks_fail_on_a_faulty_alloca(tmp_path, entry, faulty_alloca):
    prelude = (ROOT / "harness/program/probe_words.c").read_text().split('given.h"')[1]
    probe = (ROOT / "conformance/probes/alloca.c").read_text().split("END_OF_SHARED_CODE")[0]
    headers = "".join(f"#include <{name}.h>\n" for name in ("stddef", "stdio", "stdlib", "unistd"))
    for definition, status in ((faulty_alloca, 1), ("__builtin_alloca(n)", 0)):
        code = probe.replace('#include "worker/script/probe.h"',
                             f"#undef alloca\n#define alloca(n) {definition}")
        (tmp_path / "probe.c").write_text(f"{headers}{prelude}{code}int main() {{ {entry}(0); }}")
        assert run(compile_c("probe.c", "probe", "-O2")).returncode == status


@pytest.mark.parametrize("name", LEGAL)
def test_legal_variant_passes(name):
    variant = LEGAL[name]
    chosen = ("--only", variant.check) if variant.check else ()
    Report("check", library(name), *chosen, *variant.args).assert_clean()
