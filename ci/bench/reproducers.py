"""Whether each reproducer fails on its target and passes on a sound one, and how long they are."""

import re
import statistics
from pathlib import Path
from typing import Any

import variants
from common import BUILD, SCRATCH, allocvet, on_every_core, row
from findings import TARGETS, is_confirmed

Case = tuple[object, object, dict[str, Any]]
# A probe is plain C with no condition, and `steady` only repeats its calls.
CONDITION = re.compile(r"^ *(limit|deny|mlock|fork|thread|destructor|parallel|interleave|"
                       r"new_handler|fail|fail_from|kernel|wait|crowd|early|load|main_ends|"
                       r"at_exit|after_destructors|layout)\b", re.MULTILINE)


def reference(name: str) -> Path:
    return BUILD / f"lib/allocvet/ref/{name}.so"


def cases_of(target: object, sound: object, *options: object) -> list[Case]:
    report = allocvet("check", target, "--out", SCRATCH / "reproducers", *options)
    assert report
    failures = {result["trace"]: result for result in report["results"]
                if result["verdict"] == "fail"}
    return [(target, sound, failure) for failure in failures.values()]


def cases_of_variant(name: str, variant: variants.Variant) -> list[Case]:
    pool = BUILD / "variants/pool-example.so"
    sound = pool if variant.base == "example" else reference(variant.base)
    limits = ["--max-findings", 1] if variant.racy or "leaks" in name else []
    return cases_of(BUILD / f"variants/{name}.so", sound, "-j", 1, *limits, *variant.args,
                    "--only", variant.check or variant.breaks)


def median_length(failures: list[dict[str, Any]]) -> float:
    return statistics.median(len(Path(failure["reproducer"]).read_text().splitlines())
                             for failure in failures)


def describe(title: str, cases: list[Case]) -> None:
    written = [case for case in cases if case[2]["reproducer"]]
    confirmed = on_every_core(lambda case: is_confirmed(case[0], case[2], case[1]), written)
    failures = [failure for _, _, failure in written]
    plain = [each for each in failures if not CONDITION.search(Path(each["trace"]).read_text())]
    row(title, len(cases), len(written), sum(confirmed), f"{median_length(plain):g} ({len(plain)})",
        f"{median_length([each for each in failures if each not in plain]):g}")


def run() -> None:
    row("allocators", "failures", "programs", "confirmed", "median lines with no condition",
        "with one")
    row(*["---"] * 6)
    faulty = [(name, variant) for name, variant in variants.load().items()
              if variant.breaks and variant.found_by in (None, "check")]
    describe("faulty variants",
             sum(on_every_core(lambda entry: cases_of_variant(*entry), faulty), []))
    describe("Debian's", [case for _, _, target in TARGETS
                          for case in cases_of(target, reference("cxx"))])
