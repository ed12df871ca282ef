"""Speed and memory, as ratios within one run."""

import os
import random
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import ALLOCVET, BUILD, SCRATCH, allocvet, row

Steps = list[tuple[int, int]]
FLOOR = BUILD / "objects/tests/floor"


def measure(*command: object, stdin: Path = Path(os.devnull), runs: int = 5) -> tuple[float, int]:
    """The least wall time of several runs, and the peak resident bytes of any one process."""
    best, peak = float("inf"), 0
    for _ in range(runs):
        with stdin.open() as source:
            start = time.perf_counter()
            # time(1) is a small parent; a child of this process would inherit its peak.
            done = subprocess.run(["time", "-f", "%M", *map(str, command)], stdin=source,
                                  stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, cwd=SCRATCH)
            best = min(best, time.perf_counter() - start)
        peak = int(done.stderr.split()[-1]) * 1024
    return best, peak


def churn(count: int) -> Steps:
    """Sizes 1 to 2048 over 1000 slots, of which about 500 are live; all are freed at the end."""
    generator, steps = random.Random(1), []
    live: set[int] = set()
    for _ in range(count):
        slot = generator.randrange(1000)
        steps.append((slot, 0 if slot in live else generator.randint(1, 2048)))
        live ^= {slot}
    return steps + [(slot, 0) for slot in sorted(live)]


def as_trace(steps: Steps) -> list[str]:
    return [f"s{slot} = malloc {size}" if size else f"free s{slot}" for slot, size in steps]


def written(name: str, lines: list[str]) -> Path:
    (SCRATCH / name).write_text("\n".join(lines) + "\n")
    return SCRATCH / name


def replay(lines: list[str]) -> tuple[float, int]:
    return measure(ALLOCVET, "replay", "system", written("speed.trace", lines))


def floor(steps: Steps, rounds: int) -> tuple[float, int]:
    listing = written("floor.txt", [f"{slot} {size}" for slot, size in steps])
    return measure(FLOOR, rounds, stdin=listing)


def fuzzer_rate(*options: object) -> float:
    """Calls a second, as the median of five seeds."""
    rates: list[float] = []
    for seed in range(1, 6):
        report = allocvet("fuzz", "system", "--max-size", 2048, "--time", 10, "--seed", seed,
                          *options)
        assert report
        rates.append(report["fuzz"]["calls"] / report["fuzz"]["seconds"])
    return statistics.median(rates)


def executor_and_fuzzer() -> None:
    steps, rounds = churn(50_000), 200
    bare = floor(steps, rounds)[0] - floor(steps, 0)[0]
    modelled = (replay([f"repeat {rounds}", *as_trace(steps), "end"])[0]
                - replay(["repeat 1", *as_trace(steps), "end"])[0]) * rounds / (rounds - 1)
    floor_rate = len(steps) * rounds / bare
    row("floor", f"{floor_rate / 1e6:.1f} M calls/s")
    row("executor and model, time over the floor's", f"{modelled / bare:.2f}")
    row("fuzzer, calls a second over the floor's", f"1/{floor_rate / fuzzer_rate('-j', 1):.1f}")
    one, two = [fuzzer_rate("--single-threaded", "-j", jobs) for jobs in (1, 2)]
    row("fuzzer, `-j 2` over `-j 1`, single-threaded inputs", f"{two / one:.2f}")
    alone = floor(steps, rounds)[0]
    with ThreadPoolExecutor(2) as pool:
        together = max(pool.map(lambda _: measure(FLOOR, rounds, stdin=SCRATCH / "floor.txt")[0],
                                range(2)))
    row("two floors at once over one, for comparison", f"{2 * alone / together:.2f}")


def slow_allocator() -> None:
    usual = measure(ALLOCVET, "check", "system", runs=2)[0]
    slow = measure(ALLOCVET, "check", "libefence.so.0", runs=1)[0]
    row("check of glibc", f"{usual:.1f} s")
    row("check of Electric Fence, time over glibc's", f"{slow / usual:.1f}")


def scaling() -> None:
    def live_blocks(count: int) -> tuple[float, int]:
        return replay([f"repeat {count}", "a = malloc 64", "end"])

    empty, fewer, more = live_blocks(1), live_blocks(100_000), live_blocks(1_000_000)
    row("time from 100,000 to a million live blocks",
        f"{(more[0] - empty[0]) / (fewer[0] - empty[0]):.1f}-fold")
    glibc_bytes_per_block = 80
    row("harness bytes a block", round((more[1] - fewer[1]) / 900_000) - glibc_bytes_per_block)


def shrinking() -> None:
    lines = as_trace(churn(1_000_000))
    lines[900_000:900_000] = ["z = aligned_alloc 64 64"]
    lines[500_000:500_000] = ["y = calloc 1 6000"]
    lines[100_000:100_000] = ["x = valloc 6000"]
    trace = written("long.trace", lines)
    once = measure(ALLOCVET, "replay", "ref:freelist", trace, runs=3)[0]
    shrunk = measure(ALLOCVET, "shrink", BUILD / "variants/three-calls-apart.so", trace, runs=1)[0]
    newest = max((SCRATCH / "allocvet-out").glob("three-calls-apart*.trace"), key=os.path.getmtime)
    assert newest.read_text().count(" = ") == 3
    row("shrinking a million calls to three, in replays", f"{shrunk / once:.1f}")


def run() -> None:
    row("figure", "measured")
    executor_and_fuzzer()
    slow_allocator()
    scaling()
    shrinking()
