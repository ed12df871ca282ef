"""Fails on an include that goes against the order of layers in docs/architecture.md, on a cycle of
includes within a layer, and on a header of the kernel outside machine/."""

import graphlib
import re
import sys
from pathlib import Path
from typing import Iterator

KERNEL = re.compile(r"(linux|asm)/|(sched|sys/(mman|personality|prctl|resource|syscall))\.h")


def problems(root: Path) -> Iterator[str]:
    manual = (root / "docs/architecture.md").read_text()
    layers = [root / name for name in re.findall(r"^\| `([\w/]+)/` \|", manual, re.MULTILINE)]
    uses: dict[Path, set[Path]] = {}

    def rank_of(path: Path) -> int:
        return next((rank for rank, layer in enumerate(layers) if layer in path.parents), -1)

    for path in sorted([*root.glob("harness/*/**/*.*"), *root.glob("fuzz/**/*.[ch]")]):
        name = path.relative_to(root)
        if rank_of(path) < 0:
            yield f"{name}: its folder is not among the layers"
        for header in re.findall(r'^ *# *include *["<](.*?)[">]', path.read_text(), re.MULTILINE):
            if KERNEL.match(header) and path.parent.name not in ("machine", "snippets"):
                yield f"{name}: {header} belongs in harness/machine/"
            for used in {(folder / header).resolve() for folder in (path.parent, root / "harness")}:
                if used.is_file() and rank_of(used) > rank_of(path):
                    yield f"{name}: {header} is in a later layer"
                elif used.is_file() and used.with_suffix("") != path.with_suffix(""):
                    uses.setdefault(path.with_suffix(""), set()).add(used.with_suffix(""))
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield "a cycle: " + ", ".join(str(part.relative_to(root)) for part in error.args[1])


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(__file__).resolve().parent.parent)) or None)
