"""Holds the harness against sound allocators: ci/random_traces.py COUNT [FIRST]

Each random trace must pass in `replay` and as written C, on glibc or on a reference in turn. The
number of a trace is its seed. The files of those that fail stay in build/random-traces-failed.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
FAILED = BUILD / "random-traces-failed"
BATCH = 10
SECONDS = 120
MEMORY = 4 << 30


def targets() -> list[tuple[str, str]]:
    """Those with threads and a heap that grows meet the most statements, so they come twice."""
    rows = (ROOT / "allocators/references.txt").read_text().splitlines()
    every = [("system", "malloc")] + [
        ("ref:" + row.split()[0], row.split()[1]) for row in rows if not row.startswith("#")]
    return every + [target for target in every if target[1] == "malloc"]


def resident_bytes(session: int) -> int:
    pages = 0
    # A process may end at any moment, and a glob that looks into its folder would then raise.
    for process in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            status = Path("/proc", process, "stat").read_text(errors="replace")
            fields = status.rpartition(")")[2].split()
            pages += int(fields[21]) if int(fields[3]) == session else 0
    return pages * os.sysconf("SC_PAGE_SIZE")


def run(command: list[str], folder: Path) -> tuple[int, str, str]:
    """A program has no bounds of its own, and a limit on its address space would change it."""
    deadline = time.monotonic() + SECONDS
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          text=True, errors="replace", start_new_session=True) as process:
        while time.monotonic() < deadline and resident_bytes(process.pid) < MEMORY:
            with suppress(subprocess.TimeoutExpired):
                output, errors = process.communicate(timeout=0.2)
                return process.returncode, output, errors
        os.killpg(process.pid, signal.SIGKILL)
    return -1, "", f"it outgrew {MEMORY >> 20} MiB" if time.monotonic() < deadline else "no end"


def replay_problem(target: str, api: str, trace: Path) -> str:
    """A trace in which no request is served tests nothing, which is no fault of the harness's."""
    status, output, errors = run([str(BUILD / "allocvet"), "replay", target, "--api", api,
                                  trace.name, "--format", "json"], trace.parent)
    report = json.loads(output)["targets"][0] if output else {"results": []}
    failures = [f"{result['rule']}: {result['message']}" for result in report["results"]
                if result["verdict"] == "fail"]
    if status == 0 or (status == 2 and errors.strip().endswith("nothing could be tested")):
        return ""
    return f"replay exits {status}: {'; '.join(failures) or errors.strip()}"


def program_problem(program: Path) -> str:
    """Runs the command in its first comment."""
    command = program.read_text().splitlines()[2].removeprefix(" * ")
    status, _, errors = run(["sh", "-c", command], program.parent)
    # That of a race goes on to ever less likely schedules, as long as none fails.
    if status == 3 and errors.endswith("time ran out before every schedule was tried\n"):
        return ""
    lines = errors.splitlines() or [""]
    cause = next((line for line in lines if "error" in line), lines[-1])
    return f"its program exits {status}: {cause}" if status else ""


def failures_in_batch(numbers: range) -> int:
    target, api = targets()[numbers.start // BATCH % len(targets())]
    failures = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([BUILD / "random-traces", target, api, str(numbers.start),
                        str(len(numbers))], cwd=folder, check=True)
        for number in numbers:
            trace, program = folder / f"{number}.trace", next(folder.glob(f"{number}.c*"))
            problems = [replay_problem(target, api, trace), program_problem(program)]
            for problem in filter(None, problems):
                print(f"trace {number} on {target}: {problem}", flush=True)
            if any(problems):
                failures += 1
                FAILED.mkdir(exist_ok=True)
                for path in trace, program:
                    shutil.copy(path, FAILED)
    return failures


def main() -> int:
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    numbers = range(first, first + count)
    starts = [number for number in numbers if number == first or number % BATCH == 0]
    batches = [range(start, end) for start, end in zip(starts, [*starts[1:], numbers.stop])]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = sum(pool.map(failures_in_batch, batches))
    print(f"{count - failures} of {count} random traces passed, in replay and as programs.")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main())
