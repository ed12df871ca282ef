"""How soon the fuzzer finds the faulty variants, and what an outside tester finds of them."""

import os
import statistics
import subprocess
from pathlib import Path

import variants
from common import (ALLOCVET, BUILD, ROOT, SCRATCH, first_failure, on_every_core, row,
                    stress_ng_fails)

SEEDS = range(1, 1 + int(os.environ.get("SEEDS", 4)))
SECONDS = float(os.environ.get("FUZZ_SECONDS", 20))
FAULTY = [variant for variant in variants.load().values() if variant.breaks]


def median_seconds(library: Path, options: list[str]) -> float:
    def seconds(seed: int) -> float:
        failure = first_failure("fuzz", library, "--no-seeds", "--time", SECONDS, "--seed", seed,
                                *options)
        return float(failure["seconds"]) if failure else float("inf")

    return statistics.median(on_every_core(seconds, SEEDS))


def guidance() -> None:
    """VARIANTS in the environment is `deep` (the default), `all`, or names with commas between."""
    chosen = os.environ.get("VARIANTS", "deep").split(",")
    instrumenter = variants.Builder(SCRATCH / "instrumented", ALLOCVET)
    row("fault", "binary, guided", "binary, blind", "instrumented, guided", "instrumented, blind")
    for variant in FAULTY:
        wanted = "all" in chosen or variant.name in chosen or ("deep" in chosen and variant.deep)
        if not wanted or variant.found_by == "check":
            continue
        libraries = [BUILD / f"variants/{variant.name}.so", instrumenter.build_variant(variant)]
        medians = [median_seconds(library, variant.args + ["--blind"] * blind)
                   for library in libraries for blind in (False, True)]
        row(variant.name, *[f"{seconds:.2f}" if seconds <= SECONDS else f"> {SECONDS:g}"
                            for seconds in medians])


def baseline() -> None:
    mallocs = [variant for variant in FAULTY if variant.base == "freelist"]
    assert not stress_ng_fails(BUILD / "lib/allocvet/ref/freelist.so", 1)
    failed = on_every_core(lambda library: stress_ng_fails(library, 2),
                           [BUILD / f"variants/{variant.name}.so" for variant in mallocs])
    row("faulty variants of ref:freelist", len(mallocs))
    row("that fail `stress-ng --malloc --verify` in 2 s", sum(failed))
    print(*[variant.name for variant, fails in zip(mallocs, failed) if fails])


def coverage() -> None:
    """Lines of each reference that the shipped corpus reaches."""
    folder = SCRATCH / "coverage"
    subprocess.run(["rm", "-rf", folder], check=True)
    folder.mkdir()
    libraries = []
    for name, sources in variants.reference_sources().items():
        if name == "pool":
            continue
        library = folder / f"{name}.so"
        subprocess.run([ALLOCVET, "build", "--coverage", "-o", library, *sources, "--", "-w",
                        "-D_GNU_SOURCE"], check=True)
        subprocess.run([ALLOCVET, "replay", library, ROOT / "corpus"], stdout=subprocess.DEVNULL,
                       env=os.environ | {"LLVM_PROFILE_FILE": f"{folder}/%m.profraw"}, cwd=folder)
        libraries += ["-object", str(library)]
    subprocess.run(["llvm-profdata", "merge", "-o", folder / "all", *folder.glob("*.profraw")],
                   check=True)
    subprocess.run(["llvm-cov", "report", *libraries[1:], "-instr-profile", folder / "all",
                    "-show-region-summary=false", "-show-branch-summary=false"], check=True)
