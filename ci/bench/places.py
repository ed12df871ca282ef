"""How often one fault that crashes, hangs or damages a block is one finding, and has a place."""

import subprocess
from pathlib import Path
from typing import Any

import mutants
import variants
from common import BUILD, SCRATCH, allocvet, on_every_core, row

Report = dict[str, Any]
SIGNS = ("was killed by", "it hangs", "has changed", "overlaps a live block", "shares its address",
         "handed out memory")
LOG = SCRATCH / "places.log"


def grave_failures(report: Report | None) -> list[dict[str, Any]]:
    return [result for result in (report["results"] if report else [])
            if result["verdict"] == "fail" and any(sign in result["message"] for sign in SIGNS)]


def check(name: str, library: Path, options: list[str]) -> Report | None:
    report = allocvet("check", library, *options, "--timeout", 1, "-j", 1)
    if report and grave_failures(report):
        with LOG.open("a") as log:
            print(len(defects_of(report["results"])), name, file=log)
    return report


def defects_of(results: list[dict[str, Any]]) -> set[int]:
    return {result["defect"] for result in results if result["verdict"] == "fail"}


def check_variant(variant: variants.Variant) -> Report | None:
    return check(variant.name, BUILD / "variants" / f"{variant.name}.so", variant.args)


def check_mutant(mutant: mutants.Mutant, builder: variants.Builder) -> Report | None:
    try:
        library = builder.build(f"{mutant.key}-{id(mutant)}", mutant.base,
                                {mutant.source: mutant.text})
    except subprocess.CalledProcessError:
        return None
    report = check(mutant.description, library, mutants.OPTIONS.get(mutant.base, []))
    library.unlink()
    return report


def summarise(label: str, reports: list[Report | None]) -> None:
    grave = [report for report in reports if report and grave_failures(report)]
    counts = (sum(len(defects_of(report["results"])) == 1 for report in grave),
              sum(len(defects_of(grave_failures(report))) == 1 for report in grave),
              sum(any(result["stack"] for result in grave_failures(report)) for report in grave))
    row(label, len(reports), len(grave),
        *(f"{count} ({count / max(len(grave), 1):.0%})" for count in counts))


def run() -> None:
    """MUTANTS in the environment is a slice of the shuffled list. The log has each one's count."""
    LOG.write_text("")
    row("faults", "tried", "that crash, hang or damage", "exactly one finding",
        "one, apart from wrong results and probes", "with a place")
    faulty = [variant for variant in variants.load().values() if variant.breaks]
    summarise("variants", on_every_core(check_variant, faulty))
    builder = variants.Builder(SCRATCH / "mutants")
    builder.prepare()
    summarise("mutants", on_every_core(lambda mutant: check_mutant(mutant, builder),
                                       mutants.fresh_mutants()))
