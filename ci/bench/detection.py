"""How soon the fuzzer finds the faulty variants, and what an outside tester finds of them."""

import os
import statistics
import subprocess
import tomllib
from pathlib import Path

import variants
from common import (ALLOCVET, BUILD, FIRST_RELEASE, ROOT, SCRATCH, first_failure, release,
                    on_every_core, row, stress_ng_fails)

SEEDS = range(1, 1 + int(os.environ.get("SEEDS", 4)))
SECONDS = float(os.environ.get("FUZZ_SECONDS", 20))
FAULTY = [variant for variant in variants.load().values() if variant.breaks]
FUZZED = [variant for variant in FAULTY if variant.found_by in (None, "fuzz")]


def median_seconds(library: Path, options: list[str], program: Path = ALLOCVET) -> float:
    """From an empty corpus to the first failure. A miss counts as the whole time."""
    def seconds(seed: int) -> float:
        failure = first_failure("fuzz", library, "--no-seeds", "--time", SECONDS, "--seed", seed,
                                *options, program=program)
        return min(float(failure["seconds"]), SECONDS) if failure else SECONDS

    return statistics.median(on_every_core(seconds, SEEDS))


def shown(seconds: float) -> str:
    return f"{seconds:.3f}" if seconds < SECONDS else f"> {SECONDS:g}"


def stripped(variant: variants.Variant) -> Path:
    library = SCRATCH / f"{variant.name}.so"
    subprocess.run(["strip", "-o", library, BUILD / f"variants/{variant.name}.so"], check=True)
    return library


def guidance() -> None:
    """VARIANTS in the environment is `deep` (the default), `all`, or names with commas between."""
    chosen = os.environ.get("VARIANTS", "deep").split(",")
    instrumenter = variants.Builder(SCRATCH / "instrumented", ALLOCVET)
    row("fault", "stripped, guided", "stripped, blind", "guided over blind", "instrumented, guided")
    for variant in FUZZED:
        if not ("all" in chosen or variant.name in chosen or ("deep" in chosen and variant.deep)):
            continue
        guided = median_seconds(stripped(variant), variant.args)
        blind = median_seconds(stripped(variant), [*variant.args, "--blind"])
        row(variant.name, shown(guided), shown(blind),
            f"{'< ' if blind >= SECONDS else ''}{guided / blind:.2g}",
            shown(median_seconds(instrumenter.build_variant(variant), variant.args)))


def all_variants() -> None:
    """The variants that the first release had, fuzzed by it and by this build."""
    tree = release(FIRST_RELEASE)
    names = {name for path in tree.glob("allocators/variants/*.toml")
             for name in tomllib.loads(path.read_text())}
    times = {variant.name: [median_seconds(stripped(variant), variant.args, program)
                            for program in (ALLOCVET, tree / "build/allocvet")]
             for variant in FUZZED if variant.name in names}
    row("variants", "count", "seconds now", f"seconds at {FIRST_RELEASE}", "ratio")
    for label, pairs in (("all", list(times.values())),
                         ("that both find", [pair for pair in times.values()
                                             if max(pair) < SECONDS])):
        now, before = map(sum, zip(*pairs))
        row(label, len(pairs), f"{now:.1f}", f"{before:.1f}", f"{now / before:.2f}")
    for name, pair in sorted(times.items(), key=lambda item: -max(item[1]))[:20]:
        print(name, *map(shown, pair))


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
        if name == "example":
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
