"""The time to each race with schedules, beside threads that run freely."""

import statistics
import time
from itertools import count
from pathlib import Path

import variants
from common import BUILD, SCRATCH, first_failure, row

RUNS = 3
# Threads that run freely get a hundred times as long, but no more than this.
MOST_SECONDS = 30.0
FORKS_BESIDE_A_BUSY_THREAD = """parallel
thread 1\nrepeat 100\nfork\na = malloc 3000\nb = malloc 48\nend\nend\nend
busy 2\nc = malloc 3000\nd = malloc 48\nfree c\nfree d\nend\nend
"""


def seconds_until_failure(most_seconds: float, *commands: list[object]) -> float | None:
    """Runs the commands by turns, with a new seed each time round."""
    start = time.monotonic()
    for seed in count(1):
        for command in commands:
            found = first_failure(*command, *(["--seed", seed] if command[0] == "check" else []))
            seconds = time.monotonic() - start
            if found or seconds > most_seconds:
                return seconds if found and seconds <= most_seconds else None
    return None


def compare(variant: variants.Variant, library: Path) -> None:
    forks = variant.breaks == "fork.child-allocates"
    scheduled: list[object] = ["check", library, "--only", "fork.*" if forks else "thread.schedule"]
    free: list[object] = (["replay", library, SCRATCH / "forks.trace"] if forks else
                          ["check", library, "--only", "thread.parallel"])
    times = [seconds_until_failure(MOST_SECONDS, scheduled) for _ in range(RUNS)]
    seconds = statistics.median(each or MOST_SECONDS for each in times)
    allowed = min(100 * seconds, MOST_SECONDS)
    freely = seconds_until_failure(allowed, free)
    row(variant.name, f"{seconds:.2f}", f"{freely:.2f}" if freely else f"> {allowed:.0f}",
        "found" if freely and freely <= seconds else "missed")


def run() -> None:
    (SCRATCH / "forks.trace").write_text(FORKS_BESIDE_A_BUSY_THREAD)
    row("race", "schedules", "free threads", "free threads in the same time")
    row(*["---"] * 4)
    for variant in variants.load().values():
        if variant.racy:
            compare(variant, BUILD / "variants" / f"{variant.name}.so")
