"""The wait for the default check, and for its first finding, beside the last release."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import variants
from common import ALLOCVET, BUILD, LAST_RELEASE, ROOT, on_every_core, release, row

TARGETS = ["system", "libmimalloc.so.2", "libjemalloc.so.2", ROOT / "examples/first_malloc.c"]


def seconds_of_check(program: Path, target: object) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run([program, "check", str(target)], cwd=folder, capture_output=True)
        return time.perf_counter() - start


def whole_checks(programs: list[Path]) -> None:
    ratios = []
    for target in TARGETS:
        times = [[seconds_of_check(program, target) for program in programs] for _ in range(2)]
        now, before = (min(each[index] for each in times) for index in range(2))
        ratios.append(now / before)
        row(f"check of {Path(str(target)).name}", f"{now:.1f} s", f"{now / before:.2f}")
    row("their geometric mean", "", f"{statistics.geometric_mean(ratios):.2f}")


def seconds_to_first_finding(program: Path, variant: variants.Variant) -> float | None:
    """With the time that it takes to confirm the finding; None if the check passes."""
    library = BUILD / "variants" / f"{variant.name}.so"
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run([program, "check", library, "--max-findings", "1", "-j", "1",
                               "--shrink-time", "0.001", *variant.args], cwd=folder,
                              capture_output=True)
        return time.perf_counter() - start if done.returncode == 1 else None


def first_findings(programs: list[Path]) -> None:
    """EVERY in the environment takes only each nth variant."""
    faulty = [variant for variant in variants.load().values()
              if variant.breaks and variant.found_by in (None, "check")]
    times = on_every_core(
        lambda variant: [seconds_to_first_finding(program, variant) for program in programs],
        faulty[::int(os.environ.get("EVERY", 1))])
    both = [(now, before) for now, before in times if now and before]
    now, before = (statistics.median(each[index] for each in both) for index in range(2))
    row(f"first finding, median of the {len(both)} variants that both find", f"{now:.2f} s",
        f"{now / before:.2f}")


def run() -> None:
    programs = [ALLOCVET, release(LAST_RELEASE) / "build/allocvet"]
    row("wait", "measured", f"over that of {LAST_RELEASE}")
    whole_checks(programs)
    first_findings(programs)
