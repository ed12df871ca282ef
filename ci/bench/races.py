"""The time to each race with schedules, beside threads that run freely."""

import math
import statistics
import time
from pathlib import Path

import variants
from common import BUILD, SCRATCH, allocvet, row

# Threads that run freely get a hundred times as long, but no more than this.
MOST_SECONDS = 20.0
FORKS_BESIDE_A_BUSY_THREAD = """parallel
thread 1\nrepeat 100\nfork\na = malloc 3000\nb = malloc 48\nend\nend\nend
busy 2\nc = malloc 3000\nd = malloc 48\nfree c\nfree d\nend\nend
"""


def fails(command: list[object], seed: int) -> bool:
    only_the_first = ["--max-findings", 1, "-j", 1, "--seed", seed] if command[0] == "check" else []
    report = allocvet(*command, *only_the_first, "--shrink-time", 0.001, "--timeout", 1)
    assert report, command
    # A hang that does not come again stops a replay with status 2, and counts as found too.
    return bool(report["status"])


def seconds_until_failure(command: list[object], most_seconds: float) -> float:
    """Runs the command again and again. The time is infinite if it never fails."""
    start, seed = time.monotonic(), 1
    while not fails(command, seed) and time.monotonic() - start < most_seconds:
        seed += 1
    seconds = time.monotonic() - start
    return seconds if seconds < most_seconds else math.inf


def median_seconds(command: list[object], most_seconds: float) -> float:
    """Of three runs. Two misses settle it."""
    times = [seconds_until_failure(command, most_seconds) for _ in range(2)]
    return min(times) if min(times) == math.inf else statistics.median(
        [*times, seconds_until_failure(command, most_seconds)])


def compare(variant: variants.Variant, library: Path) -> None:
    forks = variant.breaks == "fork.child-allocates"
    scheduled = median_seconds(["check", library, "--only", variant.check or variant.breaks],
                               MOST_SECONDS)
    allowed = min(100 * scheduled, MOST_SECONDS)
    free = median_seconds(["replay", library, SCRATCH / "forks.trace"] if forks else
                          ["check", library, "--only", "thread.parallel"], allowed)
    row(variant.name, f"{scheduled:.1f}", f"{free:.1f}" if free < math.inf else f"> {allowed:.0f}",
        "found" if free <= scheduled else "missed")


def run() -> None:
    (SCRATCH / "forks.trace").write_text(FORKS_BESIDE_A_BUSY_THREAD)
    row("race", "schedules", "free threads", "free threads in the same time")
    row(*["---"] * 4)
    for variant in variants.load().values():
        if variant.racy:
            compare(variant, BUILD / "variants" / f"{variant.name}.so")
