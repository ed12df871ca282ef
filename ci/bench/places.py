"""How often one fault that crashes, hangs or damages a block is one finding, and has a place; and
how often two faults stay two."""

import itertools
import random
import subprocess
from pathlib import Path
from typing import Any

import mutants
import variants
from common import BUILD, SCRATCH, allocvet, on_every_core, row

Report = dict[str, Any]
SIGNS = ("was killed by", "it hangs", "has changed", "overlaps a live block", "shares its address",
         "handed out memory")
PAIRS = 60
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
    return check(variant.name, BUILD / "variants" / f"{variant.name}.so", [])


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


def symptom(result: dict[str, Any]) -> tuple[str, str, str]:
    """What outlasts a rebuild with another fault in it."""
    place = result["stack"][result["place"]]["function"] if result["stack"] else ""
    return result["rule"], result["function"], place


def symptoms_of(report: Report | None) -> set[tuple[str, str, str]]:
    return {symptom(result) for result in (report["results"] if report else [])
            if result["verdict"] == "fail"}


def with_both(one: variants.Variant, other: variants.Variant) -> variants.Variant:
    start = {function: one.start.get(function, "") + "\n" + other.start.get(function, "")
             for function in one.start | other.start}
    return variants.Variant(f"{one.name}+{other.name}", "", start=start,
                            replace=one.replace + other.replace, top=f"{one.top}\n{other.top}")


def stay_apart(pair: tuple[variants.Variant, ...], alone: dict[str, Report | None],
               builder: variants.Builder) -> bool | None:
    """None if the edits collide, or one fault hides the other."""
    both = with_both(*pair)
    try:
        report = check(both.name, builder.build_variant(both), [])
    except SystemExit:
        return None
    one, other = (symptoms_of(alone[variant.name]) for variant in pair)
    defects = [defects_of([result for result in (report["results"] if report else [])
                           if symptom(result) in own]) for own in (one - other, other - one)]
    return len(defects[0] | defects[1]) > 1 if all(defects) else None


def draw_pairs(faulty: list[variants.Variant],
               alone: dict[str, Report | None]) -> list[tuple[variants.Variant, ...]]:
    """In each, at least one fault crashes, hangs or damages a block."""
    found = [variant for variant in faulty if symptoms_of(alone[variant.name])]
    pairs = [pair for pair in itertools.combinations(found, 2)
             if any(grave_failures(alone[variant.name]) for variant in pair)]
    return random.Random(4).sample(pairs, PAIRS)


def run() -> None:
    """MUTANTS in the environment is a slice of the shuffled list. The log has each one's count."""
    LOG.write_text("")
    row("faults", "tried", "that crash, hang or damage", "exactly one finding",
        "one, apart from wrong results and probes", "with a place")
    faulty = [variant for variant in variants.load().values()
              if variant.breaks and variant.base == "freelist" and not variant.args]
    alone = {variant.name: report
             for variant, report in zip(faulty, on_every_core(check_variant, faulty))}
    summarise("variants", list(alone.values()))
    builder = variants.Builder(SCRATCH / "mutants")
    builder.prepare()
    summarise("mutants", on_every_core(lambda mutant: check_mutant(mutant, builder),
                                       mutants.fresh_mutants()))
    apart = on_every_core(lambda pair: stay_apart(pair, alone, builder), draw_pairs(faulty, alone))
    row("pairs of faults", "in which both show", "that stay apart")
    row(len(apart), len(apart) - apart.count(None), apart.count(True))
