"""Fails on an include that crosses the boundary between processes, on a cycle of includes, and on
a header of the kernel or of a library outside the one folder that deals with it."""

import graphlib
import re
import sys
from pathlib import Path
from typing import Iterator

# The folders that each may include, beside itself.
MAY_INCLUDE = {
    "harness/core": (),
    "harness/worker": ("harness/core",),
    "harness/catalog": ("harness/core", "harness/worker"),
    "harness/command": ("harness/core",),
    "harness/program": ("harness/core", "harness/worker"),
    "harness/recorder": ("harness/core",),
    "conformance": ("harness/core", "harness/worker", "harness/catalog"),
    "fuzz/parsers": ("harness/core", "harness/command"),
    "fuzz": ("harness/core", "harness/worker"),
}
CONFINED = {
    r"(linux|asm)/|(sched|sys/(mman|personality|prctl|resource|syscall))\.h":
        "harness/core/machine",
    r"elfutils/|Zydis/|(gelf|libelf|dwarf)\.h": "harness/command/binary",
}


def part_of(name: Path) -> str | None:
    return next((part for part in MAY_INCLUDE if name.is_relative_to(part)), None)


def problems(root: Path) -> Iterator[str]:
    uses: dict[Path, set[Path]] = {}
    for path in sorted([*root.glob("harness/*/**/*.[cdh]*"), *root.glob("fuzz/**/*.[ch]"),
                        *root.glob("conformance/**/*.[ch]")]):
        name = path.relative_to(root)
        if not (part := part_of(name)):
            yield f"{name}: its folder belongs to no program"
            continue
        for header in re.findall(r'^ *# *include *["<](.*?)[">]', path.read_text(), re.MULTILINE):
            for pattern, home in CONFINED.items():
                # A reproducer makes its system calls itself, and a probe is also its own.
                is_allowed = name.is_relative_to(home) or name.parent.name in ("program", "probes")
                if re.match(pattern, header) and not is_allowed:
                    yield f"{name}: {header} belongs in {home}/"
            folders = (path.parent, root / "harness", root)
            found = ((folder / header).resolve() for folder in folders)
            for used in {file.relative_to(root) for file in found if file.is_file()}:
                if part_of(used) not in (part, *MAY_INCLUDE[part]):
                    yield f"{name}: {part}/ may not include {header}"
                elif used.with_suffix("") != name.with_suffix(""):
                    uses.setdefault(name.with_suffix(""), set()).add(used.with_suffix(""))
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield "a cycle: " + ", ".join(map(str, error.args[1]))


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(__file__).resolve().parent.parent)) or None)
