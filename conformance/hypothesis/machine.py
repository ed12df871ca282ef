"""A Hypothesis state machine that holds any target against the Python model.

    /usr/bin/python3 machine.py [--examples N] [--seed N] TARGET [ALLOCVET OPTION...]

It prints the shortest failing trace that it finds, which `allocvet replay` can run.
"""

import argparse
import shutil
import sys
from pathlib import Path
from typing import Callable

from hypothesis import HealthCheck, Phase, Verbosity, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test

from shadow import ALIGNED, Block, Broken, Shadow, Worker

POSITIVE_SIZES = st.one_of(
    st.integers(1, 64), st.integers(1, 2048), st.sampled_from([24, 256, 512, 5000, 100_000]),
    st.integers(0, 64).map(lambda distance: -1 - distance))
SIZES = POSITIVE_SIZES | st.just(0)
INDEXES = st.integers(0, 30)


class AllocatorMachine(RuleBasedStateMachine):
    def __init__(self, command: list[str], on_pass: Callable[[list[str]], None]) -> None:
        super().__init__()
        self.shadow = Shadow(Worker(command))
        self.on_pass = on_pass

    def block(self, index: int) -> Block:
        return self.shadow.live[-1 - index % len(self.shadow.live)]

    @rule(size=SIZES)
    def malloc(self, size: int) -> None:
        self.shadow.allocate("malloc", size)

    @rule(count=st.sampled_from([1, 3, 2**31 + 1, 2**63 + 1]), size=SIZES)
    def calloc(self, count: int, size: int) -> None:
        self.shadow.allocate("calloc", count, size)

    @rule(function=st.sampled_from(ALIGNED), shift=st.integers(3, 12), multiple=st.integers(1, 3))
    def aligned(self, function: str, shift: int, multiple: int) -> None:
        self.shadow.allocate(function, 1 << shift, multiple << shift)

    @rule(function=st.sampled_from(["valloc", "pvalloc"]), size=SIZES)
    def page_aligned(self, function: str, size: int) -> None:
        self.shadow.allocate(function, size)

    @precondition(lambda self: bool(self.shadow.live))
    @rule(index=INDEXES, size=POSITIVE_SIZES)
    def realloc(self, index: int, size: int) -> None:
        self.shadow.allocate("realloc", size, old=self.block(index))

    @precondition(lambda self: bool(self.shadow.live))
    @rule(index=INDEXES)
    def free(self, index: int) -> None:
        self.shadow.free(self.block(index))

    def teardown(self) -> None:
        try:
            if sys.exc_info()[0] is None:
                for block in self.shadow.live:
                    self.shadow.verify(block)
                self.on_pass(self.shadow.trace)
        finally:
            self.shadow.worker.close()


def search(command: list[str], examples: int, random_seed: int,
           on_pass: Callable[[list[str]], None] = lambda trace: None,
           shrinks: bool = True) -> Broken | None:
    """`command` starts `allocvet drive`. `on_pass` gets each trace that broke no rule."""
    limits = settings(max_examples=examples, deadline=None, database=None, derandomize=False,
                      report_multiple_bugs=False, verbosity=Verbosity.quiet,
                      suppress_health_check=list(HealthCheck),
                      phases=list(Phase) if shrinks else [Phase.generate])

    @seed(random_seed)
    def machine() -> AllocatorMachine:
        return AllocatorMachine(command, on_pass)

    try:
        run_state_machine_as_test(machine, settings=limits)  # type: ignore[no-untyped-call]
    except Broken as broken:
        return broken
    return None


def find_allocvet() -> str:
    here = Path(__file__).resolve()
    beside = [here.parents[2] / "build/allocvet", here.parents[3] / "bin/allocvet"]
    return next((str(path) for path in beside if path.is_file()), shutil.which("allocvet") or "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--examples", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("target")
    parser.add_argument("options", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    try:
        broken = search([find_allocvet(), "drive", arguments.target, *arguments.options],
                        arguments.examples, arguments.seed)
    except (OSError, RuntimeError) as error:
        print(f"machine.py: {error}", file=sys.stderr)
        return 2
    print("\n".join([f"# {broken.rule}", *broken.trace]) if broken else "# no rule was broken")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
