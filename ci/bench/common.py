"""What the benchmarks share."""

import json
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from os import sched_getaffinity
from pathlib import Path
from typing import Any, Callable, Iterable, TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
ALLOCVET = BUILD / "allocvet"
SCRATCH = BUILD / "bench"
FIRST_RELEASE = "0b64f4f"
LAST_RELEASE = "41c5ca8"

Item = TypeVar("Item")
Result = TypeVar("Result")


def on_every_core(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with ThreadPoolExecutor(len(sched_getaffinity(0))) as pool:
        return list(pool.map(work, items))


def allocvet(*arguments: object, program: Path = ALLOCVET) -> dict[str, Any] | None:
    """The report on the target, or None if the command could not load it."""
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([program, *map(str, arguments), "--format", "json"], cwd=folder,
                              capture_output=True, text=True, timeout=900)
    if not done.stdout:
        return None
    return dict(json.loads(done.stdout)["targets"][0], status=done.returncode)


def first_failure(*arguments: object, program: Path = ALLOCVET) -> dict[str, Any] | None:
    """Runs check or fuzz only until the allocator fails. A library that cannot start has failed."""
    report = allocvet(*arguments, "--max-findings", 1, "--shrink-time", 0.001, "--timeout", 1,
                      "-j", 1, program=program)
    if report is None or report["status"] == 2:
        return {"id": "unusable", "seconds": 0.0}
    return next((result for result in report["results"] if result["verdict"] == "fail"), None)


def release(commit: str) -> Path:
    """Builds a release from the history, once, and returns its tree."""
    tree = SCRATCH / commit
    if not (tree / "build/allocvet").exists():
        tree.mkdir(exist_ok=True)
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], check=True,
                                 capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        subprocess.run(["make", "-C", tree], check=True, stdout=subprocess.DEVNULL)
    return tree


def stress_ng_fails(library: Path, seconds: int) -> bool:
    command = ["timeout", "-k", "1", str(seconds + 5), "env", f"LD_PRELOAD={library}", "stress-ng",
               "--malloc", "1", "--verify", "--malloc-pthreads", "2", "--malloc-max", "2000",
               "--malloc-touch", "--timeout", str(seconds)]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        status = subprocess.run(["prlimit", "--core=0", "--fsize=1000000", "--as=4000000000",
                                 *command], cwd=folder, stdout=output, stderr=output).returncode
        output.seek(0)
        return status != 0 or b"fail:" in output.read()


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
